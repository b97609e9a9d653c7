"""Workload S8."""

import numpy as np
import peers

import pywarr as pw


def test_s8_strategy_one(race):
    costs, free = np.random.default_rng(8).uniform(2, 10, 200), pw.Free()
    policy = pw.ThresholdRepair(
        life=pw.Weibull(shape=2, scale=3),
        cover=7,
        threshold=free,
        cutoff=free,
        age_reduction=free,
        repair_cost=1,
        perfect_cost=costs,
    )
    ours = race("S8 optimal Strategy 1", lambda: pw.optimize(policy, threads=1), 200)
    assert ours.result.cost.converged.all()
    values = ours.beside("SciPy", lambda: list(map(peers.scipy_strategy_one, costs[:2])), 2, 100, 3)
    np.testing.assert_allclose(values, ours.result.cost.value[:2], rtol=1e-5)
