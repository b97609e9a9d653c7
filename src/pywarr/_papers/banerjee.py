"""Banerjee and Bhattacharjee, Tables 1 and 2."""

from typing import Any

from .._policies.servicing import BrownProschan
from .servicing import or_free, terms_of
from .tables import Paper, Row, optimum_of


def policy_of(row: Row) -> BrownProschan:
    window = {"start": or_free(row["K"]), "end": or_free(row["L"]), "relative": row["decisions"] == "fraction"}
    return BrownProschan(**terms_of(row), **window, p=row["p"], replacement_cost=row["cr"])


def _compute(row: Row) -> Any:
    policy = policy_of(row)
    best = optimum_of(policy)
    if row["quantity"] == "saving_percent":
        return 100 * (1 - best.cost.value / optimum_of(policy._replace({"p": 0})).cost.value)
    return (
        best.cost.value if row["quantity"] == "cost" else best.decisions["start" if row["quantity"] == "K" else "end"]
    )


def _reason(row: Row) -> str:
    if row["p"] == 1:
        return "The printed window is not the best; from a usage rate of 2.5 it starts too early."
    if row["p"] == 0:
        return "Minimal repair alone costs 4.00 here; the savings of this row inherit the slip."
    if row["table"] == "2":
        return "The cost is linear in p, so the best window cannot vary with p as it does in print."
    return "Equations 4, 5 and 7 leave out the repair of a failure in the window that is not replaced."


PAPER = Paper(
    "banerjee",
    "Banerjee and Bhattacharjee: a Brown-Proschan window",
    lambda row: f"y={row['y']:g} p={row['p']:g} {row['quantity']}",
    _compute,
    _reason,
)
