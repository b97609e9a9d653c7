"""Processes whose gaps are independent, scaled lifetimes."""

from typing import Any

from .._cover import Cover
from .._kernel import Accuracy, Solution, run_kernel
from .._lifetimes.base import AnyLife, AnyLifetime, OptionalLife
from .._lifetimes.joint import JointLifetime
from .._model import model
from .._validation import OptionalPositive, Positive, PositiveList
from .base import ONE, Process, Question


def _solve_scaled(
    question: Question,
    cover: Cover,
    accuracy: Accuracy,
    life: AnyLifetime,
    scales: tuple[Any, ...],
    first: AnyLifetime | None = None,
) -> Solution:
    """``scales`` holds the listed scales and the ratio for age, and then for usage."""
    first_life = (False,) if first is None else (True, *first._operands())
    if isinstance(life, JointLifetime):
        region = (cover.usage, cover.shape == "strips")
        return run_kernel(
            "plane_renewal",
            (cover.age, *question.operands(), *region, *life._operands(), *scales, *first_life),
            accuracy,
        )
    return run_kernel(
        "scaled_renewal", (cover.age, *question.operands(), *life._operands(), *scales[:2], *first_life), accuracy
    )


def check_usage_fields(life: AnyLifetime, **given: bool) -> None:
    """Raise if a field about usage is set for a lifetime that has no usage of its own."""
    for name, is_given in given.items():
        if is_given and not isinstance(life, JointLifetime):
            raise ValueError(
                f"{name} needs a lifetime in age and usage, such as BivariateWeibull, got {type(life).__name__}"
            )


def or_else(usage_value: Any, age_value: Any) -> Any:
    """A usage field left as None copies the age one."""
    return age_value if usage_value is None else usage_value


@model
class Renewal(Process):
    r"""Every repair is as good as new. The mean count is the renewal function, :math:`M = F + M * dF`.

    Parameters
    ----------
    life : lifetime
        The life of each item.
    first : lifetime, optional
        The life of the first item, if it differs from that of its replacements.
    """

    life: AnyLife
    first: OptionalLife = None

    def _check(self) -> None:
        if self.first is not None and isinstance(self.first, JointLifetime) != isinstance(self.life, JointLifetime):
            raise TypeError("first and life must both have usage, or neither")

    def _solve(self, question: Question, cover: Cover, accuracy: Accuracy) -> Solution:
        return _solve_scaled(question, cover, accuracy, self.life, (ONE, 1.0, ONE, 1.0), self.first)


@model
class QuasiRenewal(Process):
    """Gap ``n`` is a fresh life scaled by ``degree ** (n - 1)``.

    With a degree below 1 the gaps have a finite sum, so the process can explode.

    Parameters
    ----------
    life : lifetime
        The life of a new item.
    degree : array_like
        The degree of repair: below 1 the item worsens, above 1 it improves.
    usage_degree : array_like, optional
        The degree for the usage of a 2-D lifetime; by default the same.
    """

    life: AnyLife
    degree: Positive
    usage_degree: OptionalPositive = None

    def _check(self) -> None:
        check_usage_fields(self.life, usage_degree=self.usage_degree is not None)

    def _solve(self, question: Question, cover: Cover, accuracy: Accuracy) -> Solution:
        return _solve_scaled(
            question, cover, accuracy, self.life, (ONE, self.degree, ONE, or_else(self.usage_degree, self.degree))
        )


@model
class ScaledRenewal(Process):
    """Gap ``n`` is a fresh life times ``scales[n - 1]``; past the list, each scale is ``ratio`` times the last."""

    life: AnyLife
    scales: PositiveList
    ratio: Positive
    usage_scales: PositiveList
    usage_ratio: Positive

    def _solve(self, question: Question, cover: Cover, accuracy: Accuracy) -> Solution:
        return _solve_scaled(
            question, cover, accuracy, self.life, ([self.scales], self.ratio, [self.usage_scales], self.usage_ratio)
        )
