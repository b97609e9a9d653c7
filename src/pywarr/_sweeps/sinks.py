"""Where a sweep's chunks go: memory, or a Zarr store that a later run can resume."""

import math
import os
import shutil
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .._extras import optional_module
from .._version import __version__
from .chunk import BLANKS, Chunk, blank_variables
from .fingerprint import fingerprint
from .output import draft_beside
from .plan import Chunks, Plan

if TYPE_CHECKING:
    import xarray

STORE_FORMAT = 1
MAX_CHUNKS = 10**7


def memory_limit() -> float:
    """The bytes that results may take: half of the machine's memory, or of its container's."""
    total: float = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") if hasattr(os, "sysconf") else 16e9
    quota = Path("/sys/fs/cgroup/memory.max")
    if os.access(quota, os.R_OK) and (text := quota.read_text().strip()).isdigit():
        total = min(total, int(text))
    return total / 2


def _bytes_of(plan: Plan, names: list[str]) -> int:
    return math.prod(plan.shape) * (8 * len(names) - 7)


def _attributes(plan: Plan) -> dict[str, Any]:
    accuracy = plan.accuracy
    settings = {"rtol": accuracy.rtol, "atol": accuracy.atol, "method": accuracy.method}
    arguments = {"arguments": repr(plan.fixed_arguments)} if plan.fixed_arguments else {}
    return {
        "quantity": plan.quantity,
        "model": repr(plan.model),
        **arguments,
        **settings,
        "pywarr_version": __version__,
    }


class MemorySink:
    def __init__(self, plan: Plan, names: list[str], chunk_size: int | None) -> None:
        if (needed := _bytes_of(plan, names)) > memory_limit():
            raise ValueError(
                f"the sweep has {math.prod(plan.shape):,} points and needs {needed / 1e9:,.1f} GB, over the limit of "
                f"{memory_limit() / 1e9:,.1f} GB in memory; write it to disk with store= (--store), or use fewer values"
            )
        self.plan, self.chunks = plan, Chunks(plan.shape, plan.chunk_shape(chunk_size))
        self.tallies = np.full((math.prod(self.chunks.counts), 3), -1)
        """The `Chunk.tally` of each chunk, and -1 until it is done."""
        self._variables = {name: np.empty(plan.shape, type(BLANKS[name])) for name in BLANKS}
        self._variables |= blank_variables(names[len(BLANKS) :], plan.shape)

    def write(self, number: int, chunk: Chunk) -> None:
        for name, values in chunk.variables.items():
            if name not in self._variables:
                self._variables[name] = np.full(self.plan.shape, "" if name == "reason" else math.nan, values.dtype)
            self._variables[name][self.chunks.block(number)] = values
        self.tallies[number] = chunk.tally()

    def dataset(self) -> "xarray.Dataset":
        import xarray

        variables = {name: (self.plan.dimensions, values) for name, values in self._variables.items()}
        return xarray.Dataset(variables, coords=self.plan.coordinates(), attrs=_attributes(self.plan))


class StoreSink:
    """A chunk counts as done only once its row of ``progress/tallies`` is written, which comes after its data."""

    def __init__(self, plan: Plan, names: list[str], chunk_size: int | None, path: Path) -> None:
        self._zarr = optional_module("zarr", "cluster")
        self.plan, self._names, self._path = plan, names, path
        self._digests = {
            "pywarr_store_study": fingerprint(plan),
            "pywarr_store_details": fingerprint(plan, detailed=True),
        }
        if not path.exists() or (path.is_dir() and not any(path.iterdir())):
            self._create(Chunks(plan.shape, plan.chunk_shape(chunk_size)))
        self._group = self._open()
        self.chunks = Chunks(plan.shape, tuple(self._group["value"].chunks))
        self.tallies = self._group["progress/tallies"][:]
        self._add_variables(self._group, self.chunks)

    def write(self, number: int, chunk: Chunk) -> None:
        try:
            for name, values in chunk.variables.items():
                self._group[name][self.chunks.block(number)] = values
            self._group["progress/tallies"][number] = self.tallies[number] = np.array(chunk.tally())
        except OSError as error:
            advice = f"{error.strerror}; the finished chunks are kept, so run again to resume"
            raise OSError(error.errno, advice, str(self._path)) from None

    def dataset(self) -> "xarray.Dataset":
        import xarray

        unused = [] if self.tallies[:, 2].any() else ["reason"]
        stored = xarray.open_dataset(
            self._path, engine="zarr", consolidated=False, drop_variables=unused, mask_and_scale=False
        )
        coordinates = self.plan.coordinates()
        stored = stored[[*self._names, *([] if unused else ["reason"])]].assign_coords(coordinates).drop_encoding()
        stored.attrs = {name: value for name, value in stored.attrs.items() if not name.startswith("pywarr_store")}
        if _bytes_of(self.plan, self._names) > memory_limit():
            return stored
        return stored.load() if unused else stored.load().assign(reason=stored["reason"].astype(object))

    def _create(self, chunks: Chunks) -> None:
        """Built beside its place and then moved, so that a store is never half made."""
        if not self._path.parent.is_dir():
            raise ValueError(f"{self._path}: the folder {self._path.parent} does not exist")
        needed, free, count = (
            _bytes_of(self.plan, self._names),
            shutil.disk_usage(self._path.parent).free,
            math.prod(chunks.counts),
        )
        if count > MAX_CHUNKS or needed / 4 > max(free, 1e9):
            raise ValueError(
                f"the sweep has {math.prod(self.plan.shape):,} points in {count:,} chunks and needs "
                f"{needed / 1e9:,.1f} GB before "
                f"compression; the limits are {MAX_CHUNKS:,} chunks and {free / 1e9:,.1f} GB of free disk; use "
                "fewer values"
            )
        with draft_beside(self._path) as draft:
            marks = {"pywarr_store_format": STORE_FORMAT, **self._digests}
            group = self._zarr.create_group(draft, zarr_format=3, attributes=_attributes(self.plan) | marks)
            self._add_variables(group, chunks)
            for name, (dimension, labels) in self.plan.coordinates().items():
                dtype = str if labels.dtype.kind == "U" else labels.dtype
                group.create_array(name, shape=labels.shape, dtype=dtype, dimension_names=[dimension])[:] = labels
            group.create_group("progress").create_array(
                "tallies", shape=(count, 3), chunks=(1, 3), dtype="i8", fill_value=-1
            )
            draft.replace(self._path)

    def _add_variables(self, group: Any, chunks: Chunks) -> None:
        """Those that the store lacks."""
        layout = {"shape": self.plan.shape, "chunks": chunks.shape, "dimension_names": self.plan.dimensions}
        for name, blank in ({name: BLANKS.get(name, math.nan) for name in self._names} | {"reason": ""}).items():
            if name not in group:
                group.create_array(name, dtype=type(blank), fill_value=blank, **layout)

    def _open(self) -> Any:
        group = self._zarr.open_group(self._path, mode="r+") if (self._path / "zarr.json").is_file() else None
        if group is None or "pywarr_store_format" not in group.attrs:
            raise ValueError(
                f"{self._path} exists and is not a pywarr store; it was left as it is, so choose another path"
            )
        if group.attrs["pywarr_store_format"] > STORE_FORMAT:
            raise ValueError(
                f"{self._path} has store format {group.attrs['pywarr_store_format']}; upgrade pywarr to open it"
            )
        # A store may lack the detailed digest.
        if any(group.attrs.get(name, digest) != digest for name, digest in self._digests.items()):
            raise ValueError(
                f"{self._path} holds a different study; it was left as it is, so choose another path or delete it"
            )
        return group
