"""What every warranty policy offers."""

from collections.abc import Callable
from typing import Self, Unpack, cast

from .._cover import Cover
from .._estimate import Estimate
from .._kernel import Accuracy, AccuracyOptions, Solution, check_size
from .._model import Model


class Policy(Model):
    """The terms of a warranty.

    Every method broadcasts over the fields, takes the keywords ``rtol``, ``atol``, ``method`` and ``threads``,
    and returns an `Estimate`.
    """

    def expected_cost(self, **accuracy: Unpack[AccuracyOptions]) -> Estimate:
        """The seller's expected warranty cost per sale."""
        return self._compute(type(self)._cost, accuracy).report()

    def expected_claims(self, **accuracy: Unpack[AccuracyOptions]) -> Estimate:
        """The expected number of claims per sale, never discounted."""
        return self._compute(type(self)._claims, accuracy).report()

    def _cost(self, accuracy: Accuracy) -> Solution:
        raise NotImplementedError

    def _claims(self, accuracy: Accuracy) -> Solution:
        raise NotImplementedError

    @property
    def _cover(self) -> Cover:
        """The ``cover`` field, which validation has made a `Cover`."""
        return cast(Cover, self.__dict__["cover"])

    def _check(self) -> None:
        self._cover._age_limit()

    def _compute(self, quantity: Callable[[Self, Accuracy], Solution], options: AccuracyOptions) -> Solution:
        shape = check_size(self._shape)
        return quantity(self, Accuracy.of(options)).broadcast_to(shape)


class PolicyWithRemedies(Policy):
    """A policy that meets claims in more than one way."""

    def claims_by_remedy(self, **accuracy: Unpack[AccuracyOptions]) -> dict[str, Estimate]:
        """The expected number of claims met by each remedy. They add up to ``expected_claims``."""
        shape = check_size(self._shape)
        return {name: part.broadcast_to(shape).report() for name, part in self._remedies(Accuracy.of(accuracy)).items()}

    def _remedies(self, accuracy: Accuracy) -> dict[str, Solution]:
        raise NotImplementedError
