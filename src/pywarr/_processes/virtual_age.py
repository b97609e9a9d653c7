"""Processes in which a repair leaves the item with some of its age."""

from .._cover import Cover
from .._kernel import Accuracy, Solution, run_kernel
from .._lifetimes.base import Life
from .._model import model
from .base import Process, Question


@model
class MinimalRepair(Process):
    """Every repair is as bad as old. The count is Poisson, with the cumulative hazard as its mean.

    Parameters
    ----------
    life : lifetime
        The life of a new item.
    """

    life: Life

    def _solve(self, question: Question, cover: Cover, accuracy: Accuracy) -> Solution:
        return run_kernel(
            "minimal_repair", (cover._age_limit(), *question.operands(), *self.life._operands()), accuracy
        )
