"""The ``pywarr`` command."""

import contextlib
import os
import sys
import warnings
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console

from ._core import instruction_set
from ._output import check_output, write_results
from ._study import read_study
from ._sweep import sweep
from ._table import print_results
from ._validation import suggestion
from ._version import __version__

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"pywarr {__version__} ({instruction_set()})")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Warranty costs, fast and to a stated tolerance."""


@app.command()
def run(
    study: Annotated[Path, typer.Argument(help="A TOML study file.")],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Also write every point to this CSV file.")
    ] = None,
) -> None:
    """Run a study file and print its results."""
    with _one_line_messages():
        plan = read_study(study)
        if output is not None:
            check_output(output)
        try:
            results = sweep(plan.model, plan.axes, plan.quantity, **plan.keywords)
        except (ValueError, TypeError) as error:
            raise ValueError(f"{study}: {error}") from None
        if output is not None:
            write_results(results, output)
        print_results(results, Console(highlight=False))


@app.command()
def reproduce(
    paper: Annotated[
        str | None, typer.Argument(help="samatli, iskandar, zhang, banerjee or mustofa; by default all five.")
    ] = None,
) -> None:
    """Compute the tables of the source papers afresh, and print them beside the published figures."""
    from ._papers import PAPERS
    from ._papers.report import report_lines

    with _one_line_messages():
        keys = [key for key in PAPERS if paper is None or paper.lower().replace("ı", "i").startswith(key)]
        if not keys:
            raise ValueError(f"unknown paper '{paper}'; {suggestion(str(paper), PAPERS)}")
        executor = ThreadPoolExecutor(min(os.cpu_count() or 1, 8))
        try:
            for key in keys:
                print(*report_lines(PAPERS[key], executor), sep="\n", flush=True)
        finally:
            executor.shutdown(cancel_futures=True)


@contextlib.contextmanager
def _one_line_messages() -> Iterator[None]:
    """Report warnings and users' errors on one line each, without a traceback."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            yield
        except BrokenPipeError:
            raise
        except (ValueError, TypeError, OSError, MemoryError) as error:
            named_file = isinstance(error, OSError) and error.filename
            _say("error", f"{error.filename}: {error.strerror}" if named_file else str(error) or "out of memory")  # type: ignore[union-attr]
            raise typer.Exit(1) from None
        except KeyboardInterrupt:
            _say("error", "interrupted")
            raise typer.Exit(130) from None
    for warning in caught:
        _say("warning", str(warning.message))


def _say(kind: str, message: str) -> None:
    print(f"pywarr: {kind}: {' '.join(message.split())}", file=sys.stderr)


def main() -> None:
    app(prog_name="pywarr")
