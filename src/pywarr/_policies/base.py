"""What every warranty policy offers."""

from collections.abc import Callable
from typing import ClassVar, Self, Unpack, cast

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
        self.__dict__["life"]._check_cover(self._cover)

    def _compute(self, quantity: Callable[[Self, Accuracy], Solution], options: AccuracyOptions) -> Solution:
        shape = check_size(self._shape)
        return quantity(self, Accuracy.of(options)).broadcast_to(shape)


class PolicyWithRemedies(Policy):
    """A policy that meets claims in more than one way."""

    _REMEDIES: ClassVar[tuple[str, ...]]

    def claims_by_remedy(self, **accuracy: Unpack[AccuracyOptions]) -> dict[str, Estimate]:
        """The expected number of claims met by each remedy. They add up to ``expected_claims``."""
        return {name: self._claims_of(name, accuracy) for name in self._REMEDIES}

    def _claims_of(self, name: str, options: AccuracyOptions) -> Estimate:
        return self._compute(lambda policy, accuracy: policy._remedy(name, accuracy), options).report()

    def _remedy(self, name: str, accuracy: Accuracy) -> Solution:
        raise NotImplementedError
