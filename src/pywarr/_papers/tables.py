"""What the papers' modules share."""

import collections
import csv
import functools
from collections.abc import Callable, Mapping
from importlib.resources import files
from importlib.resources.abc import Traversable
from typing import Any, NamedTuple, TypeAlias

from .._decisions.optimize import Optimum, optimize
from .._policies.base import Policy

Row: TypeAlias = Mapping[str, Any]
"""One cell of a table. Numbers are parsed, except the printed one; blank and absent columns are None."""


class Paper(NamedTuple):
    key: str
    title: str
    label: Callable[[Row], str]
    compute: Callable[[Row], Any]
    reason: Callable[[Row], str]
    """Why a cell that is marked as an erratum, or as undetermined, differs."""

    def rows(self) -> list[Row]:
        return read_rows(files(__package__) / f"{self.key}.csv")


def read_rows(path: Traversable) -> list[Row]:
    def parsed(column: str, text: str) -> Any:
        try:
            return text if column in ("table", "published") else float(text)
        except ValueError:
            return text or None

    with path.open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    return [
        collections.defaultdict(type(None), {column: parsed(column, text) for column, text in row.items()})
        for row in rows
    ]


def numbers(cell: Any) -> list[float]:
    return [float(item) for item in str(cell).split(";")]


@functools.lru_cache(maxsize=512)
def optimum_of(policy: Policy) -> Optimum:
    """Many cells of a table are about the same optimum."""
    return optimize(policy)
