"""What every failure process offers."""

import enum
import math
from typing import Annotated, Any, NamedTuple, TypeAlias, Unpack

import numpy as np
from numpy.typing import ArrayLike

from .._cover import COVER, Cover
from .._estimate import Estimate
from .._kernel import Accuracy, AccuracyOptions, Solution, check_size
from .._model import Model
from .._validation import CAP, COUNT, SERIES_TOL, InstanceOf, common_shape

ONE = [np.ones(1)]
"""The list operand that holds a single 1."""


class Quantity(enum.IntEnum):
    """Mirrors ``Quantity`` in C++."""

    MEAN = 0
    VARIANCE = 1
    PMF = 2
    FAILURE_CDF = 3
    EXPLOSION = 4


class Question(NamedTuple):
    """What is asked about the count of failures; mirrors ``Question`` in C++."""

    quantity: Quantity = Quantity.MEAN
    n: Any = 0.0
    max_claims: Any = None
    series_tol: Any = None
    discount_rate: Any = 0.0
    prices: Any = None
    """The price of claims 1, 2, ... along the last axis; the last repeats."""

    def operands(self) -> tuple[Any, ...]:
        return (
            self.quantity,
            self.n,
            math.inf if self.max_claims is None else self.max_claims,
            self.discount_rate,
            ONE if self.prices is None else [self.prices],
            0.0 if self.series_tol is None else self.series_tol,
        )


class Process(Model):
    """A sequence of failures. ``N`` is the number that fall within a cover.

    Every method broadcasts, takes the keywords ``rtol``, ``atol``, ``method`` and ``threads``, and returns an
    `Estimate`. ``max_claims=K`` counts ``min(N, K)``. ``series_tol`` instead stops at the first failure
    that is covered with probability below ``series_tol``.
    """

    def mean_count(
        self,
        cover: Cover | ArrayLike,
        *,
        max_claims: ArrayLike | None = None,
        series_tol: ArrayLike | None = None,
        **accuracy: Unpack[AccuracyOptions],
    ) -> Estimate:
        """The expected number of failures; ``inf``, with a warning, where the process explodes."""
        return self._ask(Quantity.MEAN, cover, accuracy, 0, max_claims, series_tol).report()

    def count_variance(
        self,
        cover: Cover | ArrayLike,
        *,
        max_claims: ArrayLike | None = None,
        series_tol: ArrayLike | None = None,
        **accuracy: Unpack[AccuracyOptions],
    ) -> Estimate:
        """The variance of the number of failures."""
        return self._ask(Quantity.VARIANCE, cover, accuracy, 0, max_claims, series_tol).report()

    def count_pmf(
        self,
        n: ArrayLike,
        cover: Cover | ArrayLike,
        *,
        max_claims: ArrayLike | None = None,
        **accuracy: Unpack[AccuracyOptions],
    ) -> Estimate:
        """The probability of exactly ``n`` failures."""
        return self._ask(Quantity.PMF, cover, accuracy, COUNT.check("n", n), max_claims).report()

    def failure_cdf(self, n: ArrayLike, cover: Cover | ArrayLike, **accuracy: Unpack[AccuracyOptions]) -> Estimate:
        """The probability that failure ``n`` is covered: the n-fold convolution."""
        return self._ask(Quantity.FAILURE_CDF, cover, accuracy, COUNT.check("n", n)).report()

    def explosion_probability(self, cover: Cover | ArrayLike, **accuracy: Unpack[AccuracyOptions]) -> Estimate:
        """The probability of infinitely many failures within the cover."""
        return self._ask(Quantity.EXPLOSION, cover, accuracy).report()

    def _solve(self, question: Question, cover: Cover, accuracy: Accuracy) -> Solution:
        """Answer a question whose inputs have been checked."""
        raise NotImplementedError

    def _check_cover(self, cover: Cover) -> None:
        """Raise unless the cover suits the lifetime."""
        self.__dict__["life"]._check_cover(cover)

    def _ask(
        self,
        quantity: Quantity,
        cover: Cover | ArrayLike,
        options: AccuracyOptions,
        n: Any = 0,
        max_claims: ArrayLike | None = None,
        series_tol: ArrayLike | None = None,
    ) -> Solution:
        region = COVER.check("cover", cover)
        question = Question(
            quantity, n, CAP.check("max_claims", max_claims), SERIES_TOL.check("series_tol", series_tol)
        )
        shapes = {"cover": region._shape, "n": CAP.shape(n)}
        shapes.update(max_claims=CAP.shape(question.max_claims), series_tol=CAP.shape(question.series_tol))
        shape = self._shape
        if any(shapes.values()):
            shape = common_shape({**self._field_shapes(), **shapes})
        check_size(shape)
        self._check_cover(region)
        return self._solve(question, region, Accuracy.of(options)).broadcast_to(shape)


AnyProcess: TypeAlias = Annotated[Process, InstanceOf(Process, "a process such as MinimalRepair(life=...)")]
