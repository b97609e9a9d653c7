"""Workload S8."""

import numpy as np
import peers
from workloads import strategy_one

import pywarr as pw


def test_s8_strategy_one(race):
    policy = strategy_one(200)
    ours = race("S8 optimal Strategy 1", lambda: pw.optimize(policy, threads=1), 200)
    assert ours.result.cost.converged.all()
    values = ours.beside("SciPy", lambda: list(map(peers.scipy_strategy_one, policy.perfect_cost[:2])), 2, 100, 3)
    np.testing.assert_allclose(values, ours.result.cost.value[:2], rtol=1e-5)
