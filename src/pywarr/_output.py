"""Writing a sweep's results to a file, all or nothing."""

import contextlib
import os
import secrets
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import xarray


def check_output(path: Path) -> None:
    """Raise now, before any work is done, if the results could not be written there."""
    if path.suffix.lower() != ".csv":
        raise ValueError(f"{path}: the output must be a .csv file")
    if not path.parent.is_dir():
        raise ValueError(f"{path}: the folder {path.parent} does not exist")
    if path.is_dir():
        raise ValueError(f"{path}: this is a folder")
    if not os.access(path.parent, os.W_OK):
        raise ValueError(f"{path}: the folder {path.parent} is not writable")


def write_results(results: "xarray.Dataset", path: Path) -> None:
    """One row for each point. An earlier file is replaced only once the new one is whole."""
    with replacing(path) as draft:
        if results.sizes:
            results.to_dataframe(dim_order=results["value"].dims).to_csv(draft)
        else:
            results.expand_dims("point").to_dataframe().to_csv(draft, index=False)


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary path beside ``path``, moved over it if the block succeeds."""
    target = path.resolve()
    draft = target.with_name(f".{target.stem[:100]}.{secrets.token_hex(4)}{target.suffix}")
    try:
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from None
    finally:
        draft.unlink(missing_ok=True)
