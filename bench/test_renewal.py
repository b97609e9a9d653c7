"""Workloads S1 to S4, and how 1-D renewal scales. Each checks its answers against a second method."""

from functools import partial

import numpy as np
import peers
import pytest
from workloads import check, quasi_renewals, weibulls

import pywarr as pw


def first(life, count):
    return pw.Weibull(shape=life.shape[:count], scale=life.scale[:count])


def test_s1_renewal(race):
    life = weibulls(10_000, (1.2, 4), (0.5, 5))
    ours = race("S1 renewal", lambda: pw.Renewal(life=life).mean_count(3, threads=1), 10_000)
    check(ours.result, pw.Renewal(life=life).mean_count(3, rtol=1e-7, method="simpson"), 1e-6)

    some = first(life, 100)
    values = ours.beside("voles", lambda: list(map(peers.voles_renewal, some.shape, some.scale, [3] * 100)), 100, 25)
    # On this grid voles is off by up to 1%; the median shows that it solves the same problem.
    assert np.median(np.abs(values / ours.result.value[:100] - 1)) < 1e-5
    values = ours.beside("ReLife", lambda: peers.relife_renewal(2.5, some.scale[:25], 3), 25, 400)
    expected = pw.Renewal(life=pw.Weibull(shape=2.5, scale=some.scale[:25])).mean_count(3)
    np.testing.assert_allclose(values[-1] if values.shape[0] == 901 else values[:, -1], expected.value, rtol=1e-4)


def test_s2_one_scalar_call(race):
    scale = 2 / np.sqrt(np.pi)

    def calls():
        for _ in range(100):
            count = pw.Renewal(life=pw.Weibull(shape=2.0, scale=scale.item())).mean_count(3.0, rtol=1e-8)
        return count

    ours = race("S2 one scalar call", calls, 100)
    check(
        ours.result, pw.Renewal(life=pw.Weibull(shape=2, scale=scale)).mean_count(3, rtol=1e-9, method="simpson"), 1e-8
    )
    values = ours.beside("voles", lambda: [peers.voles_renewal(2.0, scale, 3) for _ in range(20)], 20, 3)
    assert values[0] == pytest.approx(ours.result.value, rel=1e-6)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_s3_singular_densities(race):
    life = weibulls(10_000, (0.5, 0.9), (0.5, 5))
    ours = race("S3 singular renewal", lambda: pw.Renewal(life=life).mean_count(3, rtol=1e-8, threads=1), 10_000)
    check(ours.result[:1000], pw.Renewal(life=first(life, 1000)).mean_count(3, rtol=1e-9, method="simpson"), 1e-8)
    value = ours.beside(
        "voles, graded", lambda: peers.voles_graded_renewal(life.shape[0], life.scale[0], 3), 1, 5000, 3
    )
    assert value == pytest.approx(ours.result.value[0], rel=1e-5)


@pytest.mark.parametrize(("method", "target"), [("auto", 3000), ("simpson", 1000)])
def test_s4_quasi_renewal(race, method, target):
    counts = partial(quasi_renewals(1000).mean_count, 3, max_claims=20, threads=1)
    ours = race(f"S4 quasi-renewal, {method}", lambda: counts(method=method), 1000)
    check(ours.result, counts(rtol=1e-8, method="simpson" if method == "auto" else "auto"), 1e-6)
    value = ours.beside("SurPyval", lambda: peers.surpyval_geometric(3), 1, target, 3)
    expected = pw.QuasiRenewal(life=pw.Weibull(shape=2, scale=1), degree=1.1).mean_count(3)
    np.testing.assert_allclose(value, expected.value, rtol=1e-2)


def test_two_threads(race):
    process = pw.Renewal(life=weibulls(150_000, (1.2, 4), (0.5, 5)))
    ours = race("S1 on two threads", lambda: process.mean_count(3, threads=2), 150_000)
    check(ours.result, ours.beside_one_thread(lambda: process.mean_count(3, threads=1)), 0)


def test_ten_times_the_points(race):
    many = weibulls(100_000, (1.2, 4), (0.5, 5))
    few = first(many, 10_000)
    ours = race("S1 with 10x the points", lambda: pw.Renewal(life=many).mean_count(3, threads=1), 100_000)
    fewer = ours.beside("S1", lambda: pw.Renewal(life=few).mean_count(3, threads=1), 10_000, round(10 / 11, 2), 3)
    check(ours.result[:10_000], fewer, 0)


def test_ten_times_the_horizon(race):
    process = pw.Renewal(life=weibulls(2000, (1.2, 4), (0.5, 5)))
    ours = race("S1 with 10x the horizon", lambda: process.mean_count(30, threads=1), 2000)
    check(ours.result, process.mean_count(30, rtol=1e-7, method="simpson"), 1e-6)
    ours.beside("S1", lambda: process.mean_count(3, threads=1), 2000, round(1 / 15, 3))


def test_a_curve(race):
    process, times = pw.Renewal(life=pw.Weibull.from_mean(mean=1, shape=2)), np.linspace(0.003, 3, 1000)
    ours = race("A curve of 1,000 times", lambda: [process.mean_count(times, threads=1) for _ in range(20)], 20)
    check(ours.result[0], process.mean_count(times, rtol=1e-8, method="simpson"), 1e-6)
    ours.beside("one scalar call", lambda: [process.mean_count(3.0, threads=1) for _ in range(100)], 100, 0.1)
