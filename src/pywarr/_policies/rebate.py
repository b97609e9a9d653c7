"""Warranties that refund part of the price."""

from .._cover import CoverLike
from .._kernel import Accuracy, Solution, run_kernel
from .._lifetimes.base import Life
from .._model import model
from .._processes.base import Quantity, Question
from .._processes.renewal import Renewal
from .._validation import Flag, NonNegative
from .base import Policy


@model
class ProRata(Policy):
    r"""A failure at age :math:`t < W` earns the rebate :math:`S\,(1 - t/W)`.

    With :math:`G` the expected rebate fraction, the cost is :math:`S G`. If renewing, the buyer puts the
    rebate towards a new item with a new warranty, and the cost, net of the margin on those sales, is
    :math:`(S G - (S - C) F(W)) / (1 - F(W))`. That can be negative.

    Parameters
    ----------
    life : lifetime
        The life of each item.
    cover : Cover or array_like
        The cover :math:`W`.
    price : array_like
        The selling price :math:`S`.
    unit_cost : array_like
        The seller's cost :math:`C` of an item. It matters only if renewing.
    renewing : bool
        Whether a claim leads to a new item under a new warranty, or ends the cover.
    """

    life: Life
    cover: CoverLike
    price: NonNegative
    unit_cost: NonNegative
    renewing: Flag = False

    def _cost(self, accuracy: Accuracy) -> Solution:
        operands = (self._cover.age, *self.life._operands(), self.price, self.unit_cost, self.renewing)
        return run_kernel("pro_rata", operands, accuracy)

    def _claims(self, accuracy: Accuracy) -> Solution:
        if self.renewing:
            return run_kernel("renewing_replacement", (self._cover.age, *self.life._operands(), 0.0), accuracy)
        return Renewal(life=self.life)._solve(Question(Quantity.FAILURE_CDF, 1), self._cover, accuracy)
