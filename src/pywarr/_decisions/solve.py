"""The value of one field at which a policy meets a budget."""

from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from .._kernel import Accuracy, AccuracyOptions
from .._policies.base import Policy
from .._validation import FINITE, common_shape
from .optimize import Optimum
from .space import DecisionSpace, cost_of

_SCAN = np.sort(np.concatenate([np.linspace(0, 1, 33), np.geomspace(1e-5, 1e-2, 4)]))


def solve(policy: Policy, cost: ArrayLike, **accuracy: Unpack[AccuracyOptions]) -> Optimum:
    """Choose a policy's one `Free` field so that its expected cost equals ``cost``.

    Of several such values the greatest is returned, such as the longest cover that a budget buys. With
    ``Free(choices=...)`` it is the greatest choice that costs no more than the budget.

    Raises
    ------
    ValueError
        If no value in the range meets the budget. The message gives the costs that the range can reach.
    """
    settings, budget = Accuracy.of(accuracy), FINITE.check("cost", cost)
    space = DecisionSpace(policy)
    free = space.continuous + space.discrete
    if len(free) != 1:
        raise ValueError(f"solve needs exactly one Free number, got {', '.join(slot.name for slot in free) or 'none'}")
    space = DecisionSpace(policy, common_shape({**policy._field_shapes(), "cost": np.shape(budget)}))
    budgets, problems = np.broadcast_to(budget, space.shape).ravel(), np.arange(space.size)
    tight = settings._replace(rtol=settings.rtol / 10)

    count = len(space.combinations) if space.discrete else len(_SCAN)
    steps = np.tile(np.arange(count), space.size)
    combinations, points = (steps, np.empty((steps.size, 0))) if space.discrete else (0 * steps, _SCAN[steps, None])
    costs = space.costs(np.repeat(problems, count), combinations, points, tight).reshape(space.size, count)
    excess = costs - budgets[:, None]
    if space.discrete:
        _require_reachable((excess <= 0).any(axis=1), space, budgets, costs)
        filled, decisions = space.filled(
            np.where(excess <= 0, space.combinations.T, -np.inf).argmax(axis=1), np.empty((space.size, 0))
        )
    else:
        excess[np.abs(excess) <= tight.rtol * np.abs(budgets[:, None])] = 0
        crosses = np.sign(excess[:, :-1]) * np.sign(excess[:, 1:]) <= 0
        _require_reachable(crosses.any(axis=1), space, budgets, costs)
        left = count - 2 - crosses[:, ::-1].argmax(axis=1)
        shares = np.where(excess[problems, left + 1] == 0, _SCAN[left + 1], _SCAN[left])
        inside = np.flatnonzero((excess[problems, left] != 0) & (excess[problems, left + 1] != 0))
        shares[inside] = _roots(space, inside, budgets, _SCAN[left[inside]], _SCAN[left[inside] + 1], tight)
        filled, decisions = space.filled(0 * problems, shares[:, None])

    result = cost_of(filled, settings)
    if space.continuous:
        reached = np.abs(result.value.ravel() - budgets) <= 100 * (settings.atol + settings.rtol * np.abs(budgets))
        if not reached.all():
            raise ValueError(
                f"the cost jumps past {budgets[reached.argmin()]:g} as {free[0].name} changes; "
                "if it explodes there, set max_claims"
            )
    return Optimum(policy=filled, cost=result.report(), decisions=decisions)


def _roots(space: DecisionSpace, problems: Any, budgets: Any, low: Any, high: Any, accuracy: Accuracy) -> Any:
    from scipy.optimize.elementwise import find_root

    def excess(shares: Any, which: Any) -> Any:
        which = which.astype(int)
        costs = space.costs(which, 0 * which, shares[:, None], accuracy)
        return np.minimum((costs - budgets[which]) / (accuracy.atol + accuracy.rtol * np.abs(budgets[which])), 1e100)

    return (
        find_root(excess, (low, high), args=(problems,), tolerances={"fatol": 1.0, "xatol": 1e-15}).x
        if problems.size
        else low
    )


def _require_reachable(reachable: Any, space: DecisionSpace, budgets: Any, costs: Any) -> None:
    if reachable.all():
        return
    at = int(reachable.argmin())
    where = f" at index {tuple(map(int, np.unravel_index(at, space.shape)))}" if space.shape else ""
    raise ValueError(
        f"no {(space.continuous + space.discrete)[0].name} in its range costs {budgets[at]:g}{where}: "
        "the costs there run "
        f"from {costs[at].min():g} to {costs[at].max():g}; widen the Free range or change the budget"
    )
