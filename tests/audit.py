"""The accuracy audit: random parameters for each solver, against a closed form, a second method or a much tighter
solve."""

import warnings
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

import pywarr as pw

TOLERANCES = (1e-4, 1e-6, 1e-9)
# Tighter than this, systems and 2-D transforms take seconds a point.
COSTLY_RTOL = 3e-10
TIGHT = {"rtol": 2e-11, "atol": 1e-13}


class Draws:
    def __init__(self, seed, size):
        self.rng, self.size = np.random.default_rng(seed), size

    def between(self, low, high):
        return self.rng.uniform(low, high, self.size)

    def spread(self, low, high):
        return np.exp(self.between(np.log(low), np.log(high)))

    def counts(self, low, high):
        return self.rng.integers(low, high + 1, self.size)

    def life(self, family):
        scale = self.spread(1e-3, 1e3)
        return [
            lambda: pw.Weibull(shape=self.spread(0.3, 15), scale=scale),
            lambda: pw.Gamma(shape=self.spread(0.3, 15), scale=scale),
            lambda: pw.Lognormal(sigma=self.spread(0.1, 2), scale=scale),
            lambda: pw.TruncatedNormal(loc=self.between(-2, 10) * scale, scale=scale),
        ][family % 4]()

    def pair(self, family):
        def weibull():
            return pw.Weibull(shape=self.spread(0.5, 6), scale=self.spread(1e-3, 1e3))

        def normal():
            return pw.TruncatedNormal(loc=self.spread(0.5, 8), scale=1)

        betas = {"theta1": self.spread(0.5, 60), "theta2": self.spread(0.5, 60)}
        return [
            lambda: pw.BivariateWeibull(age=weibull(), usage=weibull(), delta=self.between(0.1, 1)),
            lambda: pw.BivariateNormal(age=normal(), usage=normal(), rho=self.between(-0.98, 0.98)),
            lambda: pw.BetaStacy(a=1, alpha=self.spread(0.5, 10), c=self.spread(0.7, 3), phi=2, **betas),
            lambda: pw.BivariatePareto(
                a1=self.spread(1.5, 6), a2=self.spread(1.5, 6), theta1=1, theta2=3, rho=self.between(0, 0.97)
            ),
        ][family % 4]()

    def plane(self, life, most):
        lives = self.spread(0.3, most)
        return pw.Cover(age=lives * life.mean()[:, 0], usage=lives * self.spread(0.6, 1.6) * life.mean()[:, 1])


def exact(value, error=0.0):
    return pw.Estimate(value=value, error=error + 1e-13 * np.abs(value), converged=True)


def gamma_renewal(draw, family):
    shape, lives = draw.spread(0.3, 15), draw.spread(1e-4, 1e4)
    means = [special.gammainc(np.arange(1, 1.3 * n + 200) * k, n * k).sum() for k, n in zip(shape, lives, strict=True)]
    process = pw.Renewal(life=pw.Gamma(shape=shape, scale=1))
    return lambda **accuracy: process.mean_count(
        lives * shape, method=("auto", "simpson")[family % 2], **accuracy
    ), exact(np.array(means))


def gamma_n_fold(draw, family):
    shape, lives = draw.spread(0.3, 15), draw.spread(0.01, 300)
    n = np.maximum(np.round(lives + draw.between(-4, 6) * np.sqrt(lives / shape)), 2)
    process = pw.Renewal(life=pw.Gamma(shape=shape, scale=1))
    expected = exact(special.gammainc(n * shape, lives * shape))
    return lambda **accuracy: process.failure_cdf(
        n, lives * shape, method=("auto", "simpson")[family % 2], **accuracy
    ), expected


def against_the_other_method(solve, method):
    return lambda **accuracy: solve(method=method, **accuracy), solve(
        method="simpson" if method == "auto" else "auto", **TIGHT
    )


def renewal(draw, family):
    process = pw.Renewal(life=draw.life(family))
    cover = process.life.mean() * draw.spread(0.01, 300)
    return against_the_other_method(lambda **accuracy: process.mean_count(cover, **accuracy), "auto")


def weibull_series(draw, family):
    shape = draw.spread(*((0.15, 1), (0.8, 1.25), (1, 4), (4, 30))[family])
    life, cover = pw.Weibull(shape=shape, scale=1), draw.spread(1e-3, np.minimum(30**shape, 30)) ** (1 / shape)
    # A first life of its own rules the series out.
    return partial(pw.Renewal(life=life).mean_count, cover), pw.Renewal(life=life, first=life).mean_count(
        cover, **TIGHT
    )


def renewal_variance(draw, family):
    process = pw.Renewal(life=draw.life(family))
    cover = process.life.mean() * draw.spread(0.01, 30)
    return against_the_other_method(lambda **accuracy: process.count_variance(cover, **accuracy), "auto")


def quasi_renewal(method):
    def case(draw, family):
        process, cap = pw.QuasiRenewal(life=draw.life(family), degree=draw.between(0.1, 1.3)), draw.counts(2, 30)
        cover = process.life.mean() * draw.spread(0.01, 30)
        return against_the_other_method(
            lambda **accuracy: process.mean_count(cover, max_claims=cap, **accuracy), method
        )

    return case


def dynamic_repair(draw, family):
    life, degree = draw.life(family), draw.between(0.4, 1.3)[:, None]
    terms = {"life": life, "cover": life.mean() * draw.spread(0.01, 10)}
    return pw.DynamicRepair(**terms, degree=degree).expected_claims, pw.RepairSequence(
        **terms, degrees=degree
    ).expected_claims(**TIGHT)


def tighter(solve, rtol=TIGHT["rtol"]):
    return solve, solve(rtol=rtol, atol=TIGHT["atol"])


def kijima(kind):
    def case(draw, family):
        life, q = draw.life(family), draw.between(0, 2 if kind == 1 else 1)
        cover = np.minimum(life.mean() * draw.spread(0.01, 20), life.ppf(1 - 1e-15) / np.maximum(q, 0.01))
        return tighter(lambda **accuracy: pw.Kijima(life=life, q=q, kind=kind).mean_count(cover, **accuracy))

    return case


def weibull_kijima(draw, family):
    shape, q = draw.spread(0.5, 15), draw.spread(*((0.1, 1), (1, 12), (0.1, 3), (1e-4, 0.1))[family])
    process = pw.Kijima(life=pw.Weibull(shape=shape, scale=1), q=q)
    cover = (draw.spread(1e-3, 150 if family == 1 else 25) / np.maximum(q**shape, 1)) ** (1 / shape)
    moment = partial(process.count_variance if family == 2 else process.mean_count, cover)
    # A cap that is never reached rules the single polynomial out.
    return moment, moment(max_claims=2000, rtol=2e-10, atol=TIGHT["atol"])


def system_warranty(draw, family):
    system = pw.TwoComponentSystem(
        component=pw.Kijima(life=pw.Weibull(shape=draw.spread(0.5, 5), scale=draw.spread(3, 20)), q=draw.between(0, 1)),
        damage=pw.Gamma(shape=draw.spread(0.5, 4), scale=draw.spread(0.5, 5)),
        wear=pw.GammaProcess(shape_rate=draw.spread(0.1, 5), rate=2),
        threshold=draw.spread(5, 30),
    )
    costs = {"repair_cost": 1, "replacement_cost": 4, "repair_price": 5, "replacement_price": 25}
    policy = pw.SystemWarranty(system=system, cover=draw.between(1, 9), renewing=bool(family % 2), **costs)
    solve = policy.expected_cost if family % 4 < 2 else lambda **accuracy: policy.consumer_cost(15, **accuracy)
    return tighter(solve, COSTLY_RTOL)


def independent_gammas(draw, family):
    shapes, lives, n = (draw.spread(0.3, 15), draw.spread(0.3, 15)), draw.spread(0.1, 40), np.arange(1, 400)[:, None]
    limits = lives * shapes[0], lives * shapes[1] * draw.spread(0.6, 1.6)
    age, usage = (pw.Gamma(shape=shape, scale=1) for shape in shapes)
    expected = np.sum(special.gammainc(n * shapes[0], limits[0]) * special.gammainc(n * shapes[1], limits[1]), axis=0)
    process, cover = pw.Renewal(life=pw.Independent(age=age, usage=usage)), pw.Cover(age=limits[0], usage=limits[1])
    return lambda **accuracy: process.mean_count(cover, **accuracy), exact(expected)


def downton_renewal(draw, family):
    corr, age = draw.between(0, 0.98), draw.spread(0.05, 40)
    limits = age, age * draw.spread(0.6, 1.6)
    # Each shock is fatal with probability 1 - corr, and the shocks' ages and usages are independent exponentials.
    shocks = np.arange(1, 4000)[:, None]
    expected = (1 - corr) * np.prod([special.gammainc(shocks, limit / (1 - corr)) for limit in limits], axis=0).sum(
        axis=0
    )
    process = pw.Renewal(life=pw.Downton(mean1=1, mean2=100.0**family, corr=corr))
    return partial(process.mean_count, pw.Cover(age=limits[0], usage=limits[1] * 100.0**family)), exact(expected)


def one_limit(draw, family):
    if family < 2:
        margins = [pw.Weibull(shape=draw.spread(0.3, 20), scale=draw.spread(1e-9, 1e9)) for _ in range(2)]
        life, margin = (
            pw.BivariateWeibull(age=margins[0], usage=margins[1], delta=draw.between(0.08, 1)),
            margins[family],
        )
    else:
        margin = pw.Gamma(shape=draw.spread(0.3, 100), scale=draw.spread(1e-9, 1e9))
        betas = {"theta1": draw.spread(0.3, 300), "theta2": draw.spread(0.3, 300)}
        life = pw.BetaStacy(a=margin.scale, alpha=margin.shape, c=1, phi=2, **betas)
    limit = margin.mean() * draw.spread(0.1, 20)
    cover = pw.Cover(age=np.inf, usage=limit) if family == 1 else limit
    return partial(pw.Renewal(life=life).mean_count, cover), pw.Renewal(life=margin).mean_count(limit, **TIGHT)


def plane_quasi_renewal(draw, family):
    process = pw.QuasiRenewal(
        life=draw.pair(family), degree=draw.between(0.5, 1.1), usage_degree=draw.between(0.5, 1.1)
    )
    cover = draw.plane(process.life, 5)
    return tighter(lambda **accuracy: process.mean_count(cover, max_claims=4, **accuracy), COSTLY_RTOL)


def two_regions(policy, **choices):
    def case(draw, family):
        life = draw.pair(family)
        cover = draw.plane(life, 8 if not choices else 3)
        inner = pw.Cover(age=cover.age * draw.between(0.1, 1), usage=cover.usage * draw.between(0.1, 1))
        return tighter(
            policy(life=life, inner=inner, cover=cover, price=1.4, unit_cost=1, **choices).expected_cost, COSTLY_RTOL
        )

    return case


def servicing_terms(draw, family):
    life = draw.life(family)
    return {
        "life": life,
        "cover": life.mean() * draw.spread(0.2, 4),
        "repair_cost": 1,
        "perfect_cost": draw.spread(1, 30),
    }


def threshold_repair(draw, family):
    times = {
        "threshold": draw.between(-0.1, 0.6).clip(0),
        "cutoff": draw.between(0.5, 1.1).clip(max=1),
        "relative": True,
    }
    return tighter(
        pw.ThresholdRepair(
            **servicing_terms(draw, family), **times, age_reduction=draw.between(0, 1.2).clip(max=1)
        ).expected_cost
    )


def interval_repair(draw, family):
    edges = np.sort(draw.rng.uniform(-0.1, 1.1, (draw.size, 2 + family % 3)).clip(0, 1))
    reduction = draw.between(0, 1.2).clip(max=1)
    return tighter(
        pw.IntervalRepair(
            **servicing_terms(draw, family), edges=edges, relative=True, age_reduction=reduction
        ).expected_cost
    )


def sharp_intervals(draw, family):
    life = (
        pw.Weibull(shape=draw.spread(4, 40), scale=1)
        if family < 3
        else pw.Lognormal(sigma=draw.spread(0.05, 0.3), scale=1)
    )
    edges = np.sort(draw.rng.uniform(0, 1, (draw.size, 4 + family % 3)))
    terms = {"cover": draw.between(1, 3.2), "repair_cost": 1, "perfect_cost": draw.spread(1, 10), "relative": True}
    policy = pw.IntervalRepair(life=life, edges=edges, age_reduction=draw.between(0.1, 1.2).clip(max=1), **terms)
    return tighter(policy.expected_cost, COSTLY_RTOL)


def many_repairs(draw, family):
    life, reduction = pw.Weibull(shape=draw.spread(1, 4), scale=1), draw.between(0.1, 1)
    cover = draw.spread(0.3, 3)
    policy = pw.ThresholdRepair(
        life=life,
        cover=cover,
        threshold=0,
        cutoff=cover,
        age_reduction=reduction,
        repair_cost=1,
        perfect_cost=1,
        max_repairs=None,
    )
    return policy.expected_cost, pw.Kijima(life=life, q=1 - reduction, kind=2).mean_count(cover, **TIGHT)


def optimal_repair(draw, family):
    life, costs = pw.Weibull(shape=draw.spread(1, 4), scale=1), {"repair_cost": 1, "perfect_cost": draw.spread(1.5, 20)}
    policy = pw.OptimalRepair(life=life, cover=draw.spread(0.5, 3), age_reduction=draw.between(0.1, 1), **costs)
    return policy.expected_cost, policy.expected_cost(rtol=1e-9)


class Solver(NamedTuple):
    name: str
    reference: str
    case: object
    points: int
    """How many points the long run takes."""


SOLVERS = [
    Solver("Renewal mean, gamma, both methods", "closed form", gamma_renewal, 8000),
    Solver("n-fold CDF, gamma, both methods", "closed form", gamma_n_fold, 8000),
    Solver("Renewal mean", "Simpson", renewal, 4000),
    Solver("Renewal mean, Weibull series", "transform", weibull_series, 8000),
    Solver("Renewal variance", "Simpson", renewal_variance, 2000),
    Solver("Quasi-renewal", "Simpson", quasi_renewal("auto"), 2000),
    Solver("Quasi-renewal by Simpson", "transform", quasi_renewal("simpson"), 2000),
    Solver("Dynamic repair", "transform", dynamic_repair, 2000),
    Solver("Kijima I", "tighter", kijima(1), 2000),
    Solver("Kijima I, Weibull polynomial", "adaptive panels", weibull_kijima, 4000),
    Solver("Kijima II", "tighter", kijima(2), 2000),
    Solver("System warranty", "tighter", system_warranty, 1000),
    Solver("2-D renewal, gammas", "closed form", independent_gammas, 2000),
    Solver("2-D renewal, Downton", "closed form", downton_renewal, 2000),
    Solver("2-D renewal, one limit", "1-D solver", one_limit, 4000),
    Solver("2-D quasi-renewal", "tighter", plane_quasi_renewal, 2000),
    Solver("Policy 1", "tighter", two_regions(pw.ReplaceThenRebate), 1200),
    Solver("Combination", "tighter", two_regions(pw.Combination, renew_inner=0.8, renew_outer=0.3), 2000),
    Solver("Threshold repair", "tighter", threshold_repair, 4000),
    Solver("Interval repair", "tighter", interval_repair, 2000),
    Solver("Interval repair, nearly fixed lives", "tighter", sharp_intervals, 1200),
    Solver("Threshold repair, no cap", "Kijima II", many_repairs, 120),
    Solver("Optimal repair", "tighter", optimal_repair, 120),
]


class Finding(NamedTuple):
    converged: float
    judged: int
    """Points called converged whose reference is good to half the tolerance."""
    wrong: int
    worst: float
    """The largest true error over the tolerance, among those."""


def audit(solver, points, tolerances=TOLERANCES, seed=0):
    """A `Finding` for each tolerance."""
    ratios, converged = {rtol: [] for rtol in tolerances}, {rtol: [] for rtol in tolerances}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pw.AccuracyWarning)
        for family in range(4):
            solve, reference = solver.case(Draws([seed, family], points // 4), family)
            for rtol in tolerances:
                result, allowed = solve(rtol=rtol), 1e-12 + rtol * np.abs(reference.value)
                judged = result.converged & (reference.error <= allowed / 2)
                ratios[rtol] += list((np.abs(result.value - reference.value) / allowed)[judged])
                converged[rtol] += list(result.converged)
    return [
        Finding(np.mean(converged[rtol]), len(seen), sum(ratio > 1 for ratio in seen), max(seen, default=0))
        for rtol, seen in ratios.items()
    ]
