import numpy as np
import pytest

import pywarr as pw

LIFE = pw.Weibull(shape=2, scale=3)
POLICY = pw.StaticRepair(life=LIFE, cover=3, degree=0.9, fixed_cost=10, max_claims=20)


def test_each_axis_is_a_dimension():
    grid = pw.sweep(POLICY, {"cover.age": np.linspace(1, 7, 4), "life.shape": [1.5, 2, 3]}, rtol=1e-8)
    assert grid["value"].dims == ("cover.age", "life.shape")
    assert grid["converged"].all()
    assert grid["value"].sel({"cover.age": 3, "life.shape": 2}) == pytest.approx(POLICY.expected_cost().value)


def test_axes_of_flags_lifetimes_and_lists():
    policy = pw.FreeReplacement(life=LIFE, cover=2, claim_cost=1)
    grid = pw.sweep(policy, {"renewing": [False, True], "cover": [1, 2], "life": [LIFE, pw.Exponential(scale=2)]})
    np.testing.assert_allclose(grid["value"][:, 1, 1], [1, np.e - 1], rtol=1e-6)
    sequence = pw.RepairSequence(life=LIFE, cover=3, degrees=[0.9, 0.5], fixed_cost=1)
    for degrees in ([[1, 1], [0.9, 0.5]], [[1], [0.9, 0.5]]):
        assert pw.sweep(sequence, {"degrees": degrees})["value"][1] == pytest.approx(sequence.expected_cost().value)


def test_a_process_takes_its_arguments_as_axes_or_keywords():
    process = pw.Renewal(life=pw.Exponential(scale=1))
    means = pw.sweep(process, {"cover.age": [1, 2], "life.scale": [1, 4]}, "mean_count")
    np.testing.assert_allclose(means["value"], [[1, 0.25], [2, 0.5]], rtol=1e-6)
    np.testing.assert_allclose(
        pw.sweep(process, {"n": [0, 2]}, "count_pmf", cover=1)["value"], [1 / np.e, 0.5 / np.e], rtol=1e-6
    )


def test_one_warning_for_the_whole_sweep():
    with pytest.warns(pw.ExplosionWarning) as caught:
        grid = pw.sweep(POLICY, {"max_claims": [None, 5, None], "degree": [0.3, 1]})
    assert len(caught) == 1
    assert np.isinf(grid["value"]).sum() == 2


@pytest.mark.parametrize(
    ("axes", "keywords", "message"),
    [
        ({"life.shap": [1]}, {}, "did you mean 'life.shape'"),
        ({"degree": []}, {}, "has no values"),
        ({"life.scale": [1, -1]}, {}, "life.scale must be positive and finite, got -1 at index 1"),
        ({"degree": [1]}, {"quantity": "expected_costs"}, "did you mean 'expected_cost'"),
        (dict.fromkeys(["degree", "cover", "fixed_cost"], np.arange(1, 1e5)), {}, "GB"),
    ],
)
def test_bad_sweeps_are_refused(axes, keywords, message):
    with pytest.raises(ValueError, match=message):
        pw.sweep(POLICY, axes, **keywords)
