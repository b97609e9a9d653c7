"""Prints a paper's tables, computed afresh, beside the published figures."""

import itertools
from collections.abc import Iterator
from concurrent.futures import Executor
from typing import Any

from .tables import Paper

_DIFFERS = ("erratum", "undetermined")


def report_lines(paper: Paper, executor: Executor) -> Iterator[str]:
    rows = sorted(paper.rows(), key=lambda row: (len(row["table"]) * row["table"].isdigit(), row["table"]))
    cells = zip(rows, executor.map(paper.compute, rows), strict=True)
    yield paper.title
    yield "=" * len(paper.title)
    for table, group in itertools.groupby(cells, key=lambda cell: cell[0]["table"]):
        computed = list(group)
        width = max(len(paper.label(row)) for row, _ in computed)
        reasons: dict[str, int] = {}
        yield ""
        yield f"{f'Table {table}':{width}} {'published':>11} {'computed':>12}"
        for row, value in computed:
            mark = ""
            if row["status"] in _DIFFERS:
                mark = f"  {row['status']} [{reasons.setdefault(paper.reason(row), len(reasons) + 1)}]"
            yield f"{paper.label(row):{width}} {row['published']:>11} {_text(value):>12}{mark}"
        yield from (f"[{number}] {reason}" for reason, number in reasons.items())
    yield ""


def _text(value: Any) -> str:
    return value if isinstance(value, str) else f"{value:.6g}"
