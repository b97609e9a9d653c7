"""Workload S7, and 2-D static repair."""

import numpy as np
import pytest
from lattice import BetaStacyLattice
from workloads import PAPER_BETA_STACY, check, policy_one, rectangles, weibulls

import pywarr as pw


def test_s7_renewal_function(race):
    process, cover = pw.Renewal(life=pw.BetaStacy(**PAPER_BETA_STACY)), rectangles(100)
    ours = race("S7 2-D renewal", lambda: process.mean_count(cover, threads=1), 100)
    check(ours.result, process.mean_count(cover, rtol=1e-9), 1e-6)
    peer = BetaStacyLattice(**PAPER_BETA_STACY)
    values = ours.beside(
        "NumPy lattice", lambda: list(map(peer.renewal_function, cover.age[:5], cover.usage[:5])), 5, 20
    )
    np.testing.assert_allclose(values, ours.result.value[:5], rtol=1e-4)


def test_s7_policy_one(race):
    policy = policy_one(100)
    ours = race("S7 Policy 1", lambda: policy.expected_cost(threads=1), 100)
    check(ours.result, policy.expected_cost(rtol=1e-9), 1e-6)
    peer, cover = BetaStacyLattice(**PAPER_BETA_STACY), policy.cover
    values = ours.beside(
        "NumPy lattice", lambda: list(map(peer.policy_one, cover.age[:5], cover.usage[:5], [1.4] * 5)), 5, 20
    )
    np.testing.assert_allclose(values, ours.result.value[:5], rtol=1e-4)


def test_two_threads(race):
    process, cover = pw.Renewal(life=pw.BetaStacy(**PAPER_BETA_STACY)), rectangles(1000)
    ours = race("S7 on two threads", lambda: process.mean_count(cover, threads=2), 1000)
    check(ours.result, ours.beside_one_thread(lambda: process.mean_count(cover, threads=1)), 0)


@pytest.mark.parametrize("family", ["Weibull", "Normal"])
def test_static_repair(race, family):
    rng = np.random.default_rng(7)
    if family == "Weibull":
        life = pw.BivariateWeibull(
            age=weibulls(40, (2, 2), (1.8, 5.6)),
            usage=pw.Weibull(shape=2, scale=rng.uniform(1.8, 5.6, 40)),
            delta=rng.uniform(0.6, 0.9, 40),
        )
    else:
        age, usage = (pw.TruncatedNormal(loc=mean, scale=mean / 4) for mean in rng.uniform(1.5, 5, (2, 40)))
        life = pw.BivariateNormal(age=age, usage=usage, rho=rng.uniform(0.2, 0.9, 40))
    degree, usage_degree = rng.uniform(0.5, 1, (2, 40))
    policy = pw.StaticRepair(
        life=life, cover=pw.Cover(age=3, usage=3), degree=degree, usage_degree=usage_degree, max_claims=20
    )
    ours = race(f"2-D static repair, {family}", lambda: policy.expected_claims(threads=1), 40)
    check(ours.result, policy.expected_claims(rtol=1e-8), 1e-6)
    ours.aim(2e-3)
