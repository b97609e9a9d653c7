"""A sweep's results as a table for the terminal."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

if TYPE_CHECKING:
    import xarray

MAX_ROWS = 40
MAX_GRID_COLUMNS = 6


def print_results(results: "xarray.Dataset", console: Console) -> None:
    """Two axes print as a grid if the second is short; otherwise there is a row for each point."""
    value = results["value"]
    as_grid = (
        value.ndim == 2
        and value.shape[1] <= MAX_GRID_COLUMNS
        and len(results.data_vars) == 3
        and len(results.coords) == 2
    )
    table = _grid(results) if as_grid else _rows(results)
    console.print(Text(f"{results.attrs['quantity']} of {results.attrs['model'].partition('(')[0]}", style="bold"))
    # A narrow terminal wraps the lines; rich would cut digits off.
    console.width = max(console.width, console.measure(table, options=console.options.update(max_width=10_000)).maximum)
    console.print(table)
    missed = value.size - int(results["converged"].sum())
    summary = f"{missed:,} marked * missed" if missed else "all met"
    console.print(Text(f"{value.size:,} point{'s' * (value.size != 1)}; {summary} rtol {results.attrs['rtol']:g}"))


def _grid(results: "xarray.Dataset") -> Table:
    down, across = results["value"].dims
    table = _new_table([str(down), *(f"{across}={_label(label)}" for label in results[across].values)])
    for row in _shown(results.sizes[down]):
        if row is None:
            table.add_row(*["..."] * len(table.columns))
        else:
            cells = [_value(results, (row, column)) for column in range(results.sizes[across])]
            table.add_row(Text(_label(results[down].values[row])), *cells)
    return table


def _rows(results: "xarray.Dataset") -> Table:
    value = results["value"]
    extras = [name for name in results.data_vars if name not in ("value", "error", "converged")]
    inputs = list(dict.fromkeys([*value.dims, *results.coords]))
    table = _new_table([*map(str, inputs), "value", "error", *map(str, extras)])
    for row in _shown(value.size):
        if row is None:
            table.add_row(*["..."] * len(table.columns))
            continue
        index = np.unravel_index(row, value.shape)
        point = results.isel(dict(zip(value.dims, index, strict=True)))
        labels, others = ([Text(_label(point[name].item())) for name in names] for names in (inputs, extras))
        table.add_row(*labels, _value(results, index), f"{point['error'].item():.0e}", *others)
    return table


def _new_table(headers: list[str]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for header in headers:
        table.add_column(Text(header), justify="right", no_wrap=True)
    return table


def _shown(count: int) -> list[int | None]:
    """The first and last rows, with None for the break between them."""
    if count <= MAX_ROWS:
        return list(range(count))
    return [*range(MAX_ROWS // 4), None, *range(count - MAX_ROWS // 4, count)]


def _label(label: Any) -> str:
    return f"{label:.6g}" if isinstance(label, float) else str(label)


def _value(results: "xarray.Dataset", index: Any) -> str:
    digits = min(max(round(-math.log10(results.attrs["rtol"] or 1e-15)), 3), 15)
    text = f"{results['value'][index].item():#.{digits}g}".rstrip(".")
    return text if results["converged"][index] else f"{text}*"
