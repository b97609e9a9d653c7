"""Reducing a model with an `Accelerated` life to plain 1-D models, and averaging those over customers."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ._cover import Cover
from ._kernel import Accuracy, Solution
from ._lifetimes.accelerated import Accelerated, is_distribution
from ._lifetimes.base import Lifetime
from ._model import Model, same_value, walk
from ._validation import Shape

_ORDER = 14
_MAX_ROUNDS = 14
_MAX_INTERVALS = 120
_POINTS_PER_CALL = 2**20


def usage_rate(model: Model) -> Any:
    """The rate, or its distribution, that all `Accelerated` lives in the model share."""
    first, *others = (value.rate for _, _, value in walk(model) if isinstance(value, Accelerated))
    if not all(_same_rate(first, other) for other in others):
        raise ValueError("all Accelerated lives of one model must have the same rate")
    return first


def _same_rate(a: Any, b: Any) -> bool:
    """SciPy's frozen distributions are equal only to themselves, so they are compared by their quantiles."""
    if same_value(a, b):
        return True
    if not all(is_distribution(rate) and not isinstance(rate, Model) for rate in (a, b)):
        return False
    scores = np.linspace(-6, 6, 49)
    return np.array_equal(rate_at_score(a, scores), rate_at_score(b, scores))


def lives_at(model: Model, rate: Any) -> dict[str, Any]:
    """The changes that replace each `Accelerated` life by one customer's."""
    return {path: value._at_rate(rate) for path, _, value in walk(model) if isinstance(value, Accelerated)}


def covered_time(cover: Cover, rate: Any) -> Any:
    return (np.maximum if cover.shape == "strips" else np.minimum)(cover.age, cover.usage / rate)


def kink_rate(cover: Cover, age: Any = None) -> Any:
    """The rate at which the usage limit is reached at ``age``, by default the age limit."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.nan_to_num(np.divide(cover.usage, cover.age if age is None else age), nan=0.0, posinf=np.inf)


def rate_at_score(distribution: Any, scores: Any) -> Any:
    """The quantiles that match standard Normal scores, each taken from its nearer tail."""
    from scipy.special import log_ndtr, ndtr

    if isinstance(distribution, Lifetime):
        rates = distribution._age_at(-log_ndtr(-scores))
    else:
        lower = getattr(distribution, "ppf", None) or distribution.icdf
        upper = getattr(distribution, "isf", None) or getattr(distribution, "iccdf", lambda share: lower(1 - share))
        rates = np.where(scores < 0, lower(ndtr(scores)), upper(ndtr(-scores)))
    return np.clip(rates, 1e-100, 1e100)


def over_customers(
    rate: Any, solve: Callable[[Any, Accuracy], Solution], kinks: list[Any], shape: Shape, accuracy: Accuracy
) -> Solution:
    """``solve(rates, accuracy)``, averaged if the rate is a distribution. It may bend at the rates ``kinks``."""
    if not is_distribution(rate):
        return solve(rate, accuracy)
    from scipy.special import ndtri

    reach = float(-ndtri(np.clip(1e-6 * accuracy.rtol, 1e-16, 1e-11)))
    scores = [np.clip(ndtri(np.clip(rate.cdf(kink), 0, 1)), -reach, reach) for kink in kinks]
    inside = [score for score in scores if np.any(np.abs(score) < reach)]
    edges = np.sort(np.stack([np.broadcast_to(edge, shape) for edge in (-reach, reach, *inside)]), axis=0)
    inner = accuracy._replace(rtol=accuracy.rtol / 10, atol=accuracy.atol / 10)
    return _Average(lambda scores: solve(rate_at_score(rate, scores), inner), edges, accuracy).result()


class _Average:
    """Adaptive Gauss quadrature against the Normal density. All points share one subdivision of each piece."""

    def __init__(self, solve: Callable[[Any], Solution], edges: Any, accuracy: Accuracy) -> None:
        self.solve, self.edges, self.accuracy = solve, edges, accuracy
        self.explosion = 0.0
        nodes, weights = np.polynomial.legendre.leggauss(_ORDER)
        self.nodes, self.weights = (nodes + 1) / 2, weights / 2
        self.tails = (np.polynomial.legendre.legvander(nodes, _ORDER - 1) * (weights * _ORDER)[:, None])[:, -2:].T

    def result(self) -> Solution:
        # Interval (a, b) lies in piece floor(a), and counts from 0 to 1 across it.
        starts = np.arange(0, len(self.edges) - 1, 0.5)
        intervals = np.stack([starts, starts + 0.5], axis=1)
        parts = self._integrate(intervals)
        for _ in range(_MAX_ROUNDS):
            value, rule_error, inherited = parts.sum(axis=1)
            allowed = np.maximum(0.7 * (self.accuracy.atol + self.accuracy.rtol * np.abs(value)), inherited)
            with np.errstate(invalid="ignore"):
                rough = (rule_error > allowed) & (parts[1] > allowed / len(intervals))
            rough = rough.reshape(len(intervals), -1).any(axis=1)
            if not rough.any() or len(intervals) > _MAX_INTERVALS:
                break
            low, high = intervals[rough].T
            halves = np.stack([low, (low + high) / 2, (low + high) / 2, high], axis=1).reshape(-1, 2)
            intervals = np.concatenate([intervals[~rough], halves])
            parts = np.concatenate([parts[:, ~rough], self._integrate(halves)], axis=1)
        value, rule_error, inherited = parts.sum(axis=1)
        exploded = np.isinf(value) & (self.explosion > 0)
        error = np.where(exploded, 0.0, np.nan_to_num(rule_error + inherited, nan=np.inf, posinf=np.inf))
        return Solution(value, error, None, 0, int(self.explosion > 0), self.explosion).with_values(
            value, error, self.accuracy
        )

    def _integrate(self, intervals: Any) -> Any:
        """The integral, the rule's error, and the error inherited from the integrand, for each interval."""
        per_call = max(_POINTS_PER_CALL // (_ORDER * max(self.edges[0].size, 1)), 1)
        return np.concatenate(
            [self._integrate_some(intervals[k : k + per_call]) for k in range(0, len(intervals), per_call)], axis=1
        )

    def _integrate_some(self, intervals: Any) -> Any:
        piece, widths = intervals[:, 0].astype(int), intervals[:, 1] - intervals[:, 0]
        trailing = (..., *[None] * (self.edges.ndim - 1))
        fractions = intervals[:, 0] - piece + widths * self.nodes[:, None]
        span = self.edges[piece + 1] - self.edges[piece]
        scores = self.edges[piece] + span * fractions[trailing]
        solution = self.solve(scores)
        self.explosion = max(self.explosion, solution.largest_explosion if solution.exploded else 0)
        density = np.exp(-(scores**2) / 2) / math.sqrt(2 * math.pi) * span * widths[trailing]
        with np.errstate(invalid="ignore"):
            values, errors = (np.where(density > 0, density * part, 0.0) for part in solution[:2])
            rule_error = np.abs(np.tensordot(self.tails, values, 1)).sum(axis=0) / 2
            # The customers beyond the ends are left out; the outermost nodes show how much they could add.
            outermost = np.stack([intervals[:, 0] == 0, intervals[:, 1] == len(self.edges) - 1])[trailing]
            beyond = np.where(
                outermost & (np.abs(scores[[0, -1]]) > 6),
                np.abs(values[[0, -1]]) / np.maximum(span * widths[trailing], 1e-300),
                0,
            )
        return np.stack(
            [
                np.tensordot(self.weights, values, 1),
                rule_error,
                np.tensordot(self.weights, errors, 1) + beyond.sum(axis=0),
            ]
        )
