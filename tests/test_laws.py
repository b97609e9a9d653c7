"""Laws that hold for any parameters, and inputs that must never crash or hang."""

import contextlib
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from support import assert_close

import pywarr as pw

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=40)
shapes, covers = st.floats(0.4, 6), st.floats(0.01, 1.6)


@st.composite
def lives(draw):
    """A function from the unit of time to a lifetime with a mean of about that unit."""
    shape = draw(shapes)
    return draw(
        st.sampled_from(
            [
                lambda unit: pw.Weibull(shape=shape, scale=unit),
                lambda unit: pw.Gamma(shape=shape, scale=unit / shape),
                lambda unit: pw.Lognormal(sigma=1 / shape, scale=unit),
                lambda unit: pw.TruncatedNormal(loc=unit, scale=unit / shape),
            ]
        )
    )


@st.composite
def processes(draw):
    life, level = draw(lives()), draw(st.floats(0.1, 1.2))
    return draw(
        st.sampled_from(
            [
                lambda unit: pw.Renewal(life=life(unit)),
                lambda unit: pw.MinimalRepair(life=life(unit)),
                lambda unit: pw.QuasiRenewal(life=life(unit), degree=level),
                lambda unit: pw.Kijima(life=life(unit), q=level, kind=1),
                lambda unit: pw.Kijima(life=life(unit), q=level, kind=2),
            ]
        )
    )


@seeded
@given(processes(), covers, st.integers(1, 8))
def test_the_pmf_sums_to_one_and_gives_the_mean(process, cover, cap):
    n = np.arange(cap + 1)
    pmf = process(1).count_pmf(n, cover, max_claims=cap).value
    assert pmf.sum() == pytest.approx(1, abs=2e-6)
    assert_close(process(1).mean_count(cover, max_claims=cap), pmf @ n, 2e-6, slack=1e-10)


@seeded
@given(processes(), st.lists(covers, min_size=2, max_size=6))
def test_cost_rises_with_cover_and_a_batch_equals_its_points(process, ages):
    def cost(cover):
        return pw.FreeRepair(process=process(1), cover=cover, claim_cost=3, max_claims=12).expected_cost()

    batch = cost(sorted(ages))
    assert np.all(np.diff(batch.value) >= -2e-6 * batch.value[1:] - 2e-12)
    assert_close(batch, [cost(age).value for age in sorted(ages)], 2e-6, slack=1e-12)


@seeded
@given(processes(), covers, st.floats(-9, 9))
def test_units_do_not_matter(process, cover, exponent):
    unit = 10.0**exponent
    assert_close(process(unit).mean_count(cover * unit, max_claims=12), process(1).mean_count(cover, max_claims=12))


@seeded
@given(lives(), lives(), covers, covers, st.floats(-6, 6))
def test_units_of_usage_do_not_matter(age, usage, age_limit, usage_limit, exponent):
    def count(unit):
        process = pw.Renewal(life=pw.Independent(age=age(1), usage=usage(unit)))
        return process.mean_count(pw.Cover(age=2 * age_limit, usage=2 * usage_limit * unit))

    assert_close(count(10.0**exponent), count(1))


@seeded
@given(lives(), covers)
def test_special_cases_coincide(life, cover):
    terms = {"life": life(1), "cover": 2 * cover}
    expected = pw.FreeReplacement(**terms, claim_cost=1).expected_cost(rtol=1e-9)
    for policy in (
        pw.StaticRepair(**terms, degree=1, fixed_cost=1),
        pw.ImprovedRepair(**terms, improvement=1, degree_cost=1),
        pw.DynamicRepair(**terms, degree=[1], degree_cost=1),
        pw.ReplaceThenRebate(**terms, inner=2 * cover, price=2, unit_cost=1),
    ):
        assert_close(policy.expected_cost(), expected)


extremes = st.sampled_from(
    [0.0, 5e-324, 1e-300, 1e-30, 1e-3, 0.5, 1.0, 7.0, 1e4, 1e30, 1e300, 1.7e308, np.inf, np.nan, -1.0]
)
EXTREME_CALLS = {
    "renewal": lambda a, b, c: pw.Renewal(life=pw.Weibull(shape=a, scale=b)).count_variance(c),
    "simpson": lambda a, b, c: pw.Renewal(life=pw.Gamma(shape=a, scale=b)).mean_count(c, method="simpson"),
    "quasi-renewal": lambda a, b, c: pw.QuasiRenewal(life=pw.Lognormal(sigma=a, scale=1), degree=b).mean_count(c),
    "kijima-1": lambda a, b, c: pw.Kijima(life=pw.TruncatedNormal(loc=a, scale=1), q=b).mean_count(c),
    "kijima-2": lambda a, b, c: pw.Kijima(life=pw.Weibull(shape=a, scale=1), q=b, kind=2).count_pmf(2, c),
    "pro-rata": lambda a, b, c: pw.ProRata(
        life=pw.Gamma(shape=a, scale=b), cover=c, price=2, unit_cost=1, renewing=True
    ).expected_cost(),
    "plane": lambda a, b, c: pw.Renewal(life=pw.BetaStacy(a=1, alpha=a, c=1, phi=1, theta1=b, theta2=2)).mean_count(
        pw.Cover(age=2, usage=c)
    ),
    "threshold": lambda a, b, c: pw.ThresholdRepair(
        life=pw.Weibull(shape=a, scale=b),
        cover=c,
        threshold=0.1,
        cutoff=0.9,
        relative=True,
        age_reduction=0.5,
        repair_cost=1,
        perfect_cost=3,
    ).expected_cost(),
    "system": lambda a, b, c: pw.Renewal(
        life=pw.TwoComponentSystem(
            component=pw.Kijima(life=pw.Exponential(scale=1), q=0.5),
            damage=pw.Exponential(scale=a),
            wear=pw.GammaProcess(shape_rate=b, rate=1),
            threshold=c,
        )
    ).mean_count(2),
}


@pytest.mark.parametrize("call", EXTREME_CALLS.values(), ids=EXTREME_CALLS)
@settings(seeded, max_examples=12)
@given(extremes, extremes, extremes)
def test_extreme_floats_give_an_error_a_warning_or_a_number(call, a, b, c):
    with warnings.catch_warnings(record=True) as caught, contextlib.suppress(ValueError):
        warnings.simplefilter("always")
        result = call(a, b, c)
        assert {warning.category for warning in caught} <= {pw.AccuracyWarning, pw.ExplosionWarning}
        assert caught or (result.converged and np.isfinite(result.value))


def test_steps_that_overflow_end_with_a_warning():
    with pytest.warns(pw.AccuracyWarning):
        assert not EXTREME_CALLS["kijima-1"](1e300, 7, 1.7e308).converged


def test_the_shortest_cover_sees_no_failure():
    assert_close(EXTREME_CALLS["kijima-1"](1e300, 5e-324, 5e-324), 0)


def test_the_smallest_usage_limit_covers_nothing():
    assert_close(EXTREME_CALLS["plane"](1, 1, 5e-324), 0)


@seeded
@given(
    arrays.arrays(
        st.sampled_from(["i1", ">i4", "u8", "f4"]),
        arrays.array_shapes(min_side=0, max_side=3),
        elements=st.integers(0, 5),
    )
)
def test_any_layout_of_array(covers):
    view = covers.T[::-1]
    assert_close(pw.Renewal(life=pw.Exponential(scale=2)).mean_count(view), view / 2)
