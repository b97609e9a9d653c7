"""Processes whose gaps are independent, scaled lifetimes."""

from typing import Any

from .._cover import Cover
from .._kernel import Accuracy, Solution, run_kernel
from .._lifetimes.base import Life, Lifetime, OptionalLife
from .._model import model
from .._validation import Positive, PositiveList
from .base import ONE, Process, Question


def _solve_scaled(
    question: Question,
    cover: Cover,
    accuracy: Accuracy,
    life: Lifetime,
    scales: Any,
    ratio: Any,
    first: Lifetime | None = None,
) -> Solution:
    first_life = (False,) if first is None else (True, *first._operands())
    operands = (cover._age_limit(), *question.operands(), *life._operands(), scales, ratio, *first_life)
    return run_kernel("scaled_renewal", operands, accuracy)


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

    life: Life
    first: OptionalLife = None

    def _solve(self, question: Question, cover: Cover, accuracy: Accuracy) -> Solution:
        return _solve_scaled(question, cover, accuracy, self.life, ONE, 1.0, self.first)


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
    """

    life: Life
    degree: Positive

    def _solve(self, question: Question, cover: Cover, accuracy: Accuracy) -> Solution:
        return _solve_scaled(question, cover, accuracy, self.life, ONE, self.degree)


@model
class ScaledRenewal(Process):
    """Gap ``n`` is a fresh life times ``scales[n - 1]``; past the list, each scale is ``ratio`` times the last."""

    life: Life
    scales: PositiveList
    ratio: Positive

    def _solve(self, question: Question, cover: Cover, accuracy: Accuracy) -> Solution:
        return _solve_scaled(question, cover, accuracy, self.life, [self.scales], self.ratio)
