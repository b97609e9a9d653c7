"""Workloads S5 and S6, and the two-component system. Each checks its answers against a much tighter solve."""

import numpy as np
import peers
import pytest
from workloads import check, kijimas, weibulls

import pywarr as pw


@pytest.mark.parametrize(("name", "kind", "target"), [("S5 Kijima I", 1, 5000), ("S6 Kijima II", 2, 300)])
def test_kijima(race, name, kind, target):
    process = kijimas(500, kind)
    ours = race(name, lambda: process.mean_count(3, threads=1), 500)
    check(ours.result, process.mean_count(3, rtol=1e-10), 1e-6)
    shape, scale, q = process.life.shape[0], process.life.scale[0], process.q[0]
    value = ours.beside("SurPyval", lambda: peers.surpyval_kijima(shape, scale, q, kind, 3), 1, target, 3)
    np.testing.assert_allclose(value, ours.result.value[0], rtol=2e-2)


def test_two_threads(race):
    process = kijimas(20_000, 1)
    ours = race("S5 on two threads", lambda: process.mean_count(3, threads=2), 20_000)
    check(ours.result, ours.beside_one_thread(lambda: process.mean_count(3, threads=1)), 0)


@pytest.mark.parametrize("quantity", ["expected_cost", "profit"])
def test_system_warranty(race, quantity):
    rng = np.random.default_rng(6)
    system = pw.TwoComponentSystem(
        component=pw.Kijima(life=weibulls(50, (1.5, 3), (6, 10)), q=rng.uniform(0, 1, 50)),
        damage=pw.Exponential(scale=rng.uniform(1, 5, 50)),
        wear=pw.GammaProcess(shape_rate=4, rate=2),
        threshold=20,
    )
    costs = {"repair_cost": 1, "replacement_cost": 4, "repair_price": 5, "replacement_price": 25}
    policy = pw.SystemWarranty(system=system, cover=rng.uniform(3, 9, 50), renewing=False, **costs)
    arguments = [20] if quantity == "profit" else []
    ours = race(f"SystemWarranty, {quantity}", lambda: getattr(policy, quantity)(*arguments, threads=1), 50)
    check(ours.result, getattr(policy, quantity)(*arguments, rtol=1e-9), 1e-6)
    ours.aim(2e-3)


def test_s9_simulation(race):
    process = pw.Kijima(life=pw.Weibull(shape=2, scale=2), q=0.5)
    ours = race("S9 100,000 histories", lambda: process.simulate(3, 100_000, seed=0, threads=1))
    assert abs(ours.result.mean - process.mean_count(3).value) < 4 * ours.result.std_error
    value = ours.beside("SurPyval", lambda: peers.surpyval_kijima(2, 2, 0.5, 1, 3), 1, 25, 3)
    np.testing.assert_allclose(value, ours.result.mean, rtol=2e-2)
