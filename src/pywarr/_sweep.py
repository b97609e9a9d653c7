"""Evaluating a model over a grid of its fields."""

import inspect
import itertools
import math
import os
import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ._cover import COVER
from ._estimate import AccuracyWarning, Estimate, ExplosionWarning
from ._kernel import Accuracy
from ._model import Model, rule_at, walk
from ._validation import NOT_NAN, NumberLists, Numbers, Rule, describe, suggestion
from ._version import __version__

if TYPE_CHECKING:
    import xarray

_BYTES_PER_POINT = 40


class Axis(NamedTuple):
    path: str
    values: Any
    """An array whose first axis is swept, or a list of values that cannot share an array."""

    @property
    def broadcasts(self) -> bool:
        return isinstance(self.values, np.ndarray)

    def labels(self) -> Any:
        if self.broadcasts and self.values.ndim == 1:
            return self.values
        items = self.values.tolist() if self.broadcasts else self.values
        return items if all(isinstance(item, bool | str) for item in items) else [str(item) for item in items]


def sweep(model: Model, axes: Mapping[str, Any], quantity: str = "expected_cost", **accuracy: Any) -> "xarray.Dataset":
    """Evaluate a policy or process at every combination of the given values.

    Parameters
    ----------
    model : policy or process
        The model, whose other fields are single values.
    axes : mapping
        The values for each field, by dotted path such as ``"life.shape"``. An argument of the quantity,
        such as a process's ``cover`` or ``n``, can be an axis too.
    quantity : str
        The name of the method to evaluate.
    **accuracy
        ``rtol``, ``atol``, ``method``, ``threads``, and any argument of the quantity that is not swept.

    Returns
    -------
    xarray.Dataset
        ``value``, ``error`` and ``converged``, with one dimension for each axis.
    """
    import xarray

    arguments = _arguments_of(model, quantity)
    grid = [_read_axis(model, path, values, arguments) for path, values in _checked_mapping(axes).items()]
    _check_complete(model, grid, quantity, arguments, accuracy)
    shape = tuple(len(axis.values) for axis in grid)
    _check_memory(shape)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = _evaluate(model, grid, quantity, arguments, accuracy)
    _warn_once(caught, result)

    settings = Accuracy.of({name: value for name, value in accuracy.items() if name not in arguments})  # type: ignore[arg-type]
    dimensions = [axis.path for axis in grid]
    return xarray.Dataset(
        {name: (dimensions, getattr(result, name)) for name in ("value", "error", "converged")},
        coords={axis.path: axis.labels() for axis in grid},
        attrs={
            "quantity": quantity,
            "model": repr(model),
            "rtol": settings.rtol,
            "atol": settings.atol,
            "method": settings.method,
            "pywarr_version": __version__,
        },
    )


def _arguments_of(model: Model, quantity: str) -> dict[str, bool]:
    """The quantity's own arguments, and whether each is required."""
    if not isinstance(model, Model):
        raise TypeError(f"model must be a policy or a process, got {describe(model)}")
    methods = inspect.getmembers(type(model), inspect.isfunction)
    quantities = {name: method for name, method in methods if method.__annotations__.get("return") is Estimate}
    if not quantities:
        raise TypeError(f"model must be a policy or a process, got {describe(model)}")
    if quantity not in quantities:
        raise ValueError(
            f"{type(model).__name__} has no quantity '{quantity}'; {suggestion(str(quantity), quantities)}"
        )
    parameters = list(inspect.signature(quantities[quantity]).parameters.values())[1:]
    return {p.name: p.default is p.empty for p in parameters if p.kind is not p.VAR_KEYWORD}


def _checked_mapping(axes: Mapping[str, Any]) -> Mapping[str, Any]:
    if not isinstance(axes, Mapping) or not all(isinstance(path, str) for path in axes):
        raise TypeError(f"axes must map field names to their values, got {describe(axes)}")
    if "cover" in axes and "cover.age" in axes:
        raise ValueError("the axes 'cover' and 'cover.age' set the same field; keep one")
    return axes


def _read_axis(model: Model, path: str, values: Any, arguments: Mapping[str, bool]) -> Axis:
    is_argument = path.partition(".")[0] in arguments
    if is_argument and "." in path:
        rule_at(COVER.check("cover", 1.0), path.removeprefix("cover."))
    rule: Rule = NOT_NAN if is_argument else rule_at(model, path)
    if isinstance(values, str) or not (isinstance(values, Sequence) or np.ndim(values) > 0):
        raise TypeError(f"the axis '{path}' must be a list of values, got {describe(values)}")
    if len(values) == 0:
        raise ValueError(f"the axis '{path}' has no values")
    try:
        array = np.asarray(values)
    except ValueError:
        return Axis(path, list(values))
    if array.dtype.kind not in "fiu" or not (isinstance(rule, Numbers) or rule is COVER):
        return Axis(path, list(values))
    if isinstance(rule, NumberLists) and array.ndim == 1:
        array = array[:, None]
    if array.ndim != 1 + isinstance(rule, NumberLists):
        raise ValueError(f"the axis '{path}' must be one-dimensional, got shape {array.shape}")
    rule.check(path, array)
    return Axis(path, array)


def _check_complete(
    model: Model, grid: list[Axis], quantity: str, arguments: Mapping[str, bool], fixed: Mapping[str, Any]
) -> None:
    swept = {axis.path for axis in grid}
    for name, required in arguments.items():
        if required and name not in fixed and not any(path.partition(".")[0] == name for path in swept):
            raise ValueError(f"{quantity} needs '{name}': make it an axis, or give it one value")
        if np.ndim(fixed.get(name, 0)) > 0 or COVER.shape(fixed.get(name)):
            raise ValueError(f"{name} is an array; make it an axis of the sweep")
    for path, rule, value in walk(model):
        replaced = any(f"{path}.".startswith(f"{axis}.") for axis in swept)
        if not isinstance(value, Model) and rule.shape(value) and not replaced:
            raise ValueError(f"{path} is an array; make it an axis of the sweep")


def _check_memory(shape: tuple[int, ...]) -> None:
    needed = math.prod(shape) * _BYTES_PER_POINT
    available = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") if hasattr(os, "sysconf") else math.inf
    if needed > available:
        raise ValueError(
            f"the sweep has {math.prod(shape):,} points and needs {needed / 1e9:,.0f} GB, but this machine has "
            f"{available / 1e9:,.0f} GB; use fewer values on an axis"
        )


def _evaluate(
    model: Model, grid: list[Axis], quantity: str, arguments: Mapping[str, bool], fixed: Mapping[str, Any]
) -> Estimate:
    """One broadcast call for each combination of the values that cannot share an array."""
    arrays = [axis for axis in grid if axis.broadcasts]
    spread = {
        axis.path: axis.values.reshape(-1, *[1] * (len(arrays) - 1 - position), *axis.values.shape[1:])
        for position, axis in enumerate(arrays)
    }

    def call(changes: Mapping[str, Any]) -> Estimate:
        keywords = {**fixed, **{path: value for path, value in changes.items() if path in arguments}}
        limits = {path[6:]: value for path, value in changes.items() if path.startswith("cover.")}
        if limits and "cover" in arguments:
            if "cover" not in keywords and "age" not in limits:
                raise ValueError(f"{quantity} needs 'cover.age': make it an axis, or give cover one value")
            keywords["cover"] = COVER.check("cover", keywords.get("cover", 1.0))._replace(limits)
        fields = {path: value for path, value in changes.items() if path.partition(".")[0] not in arguments}
        estimate: Estimate = getattr(model._replace(fields), quantity)(**keywords)
        return estimate

    if len(arrays) == len(grid):
        return call(spread)
    shape = tuple(len(axis.values) for axis in grid)
    result = Estimate(value=np.empty(shape), error=np.empty(shape), converged=np.empty(shape, bool))
    for index in itertools.product(*([slice(None)] if axis.broadcasts else range(len(axis.values)) for axis in grid)):
        chosen = {axis.path: axis.values[at] for axis, at in zip(grid, index, strict=True) if not axis.broadcasts}
        part = call({**chosen, **spread})
        result.value[index], result.error[index], result.converged[index] = part.value, part.error, part.converged
    return result


def _warn_once(caught: list[warnings.WarningMessage], result: Estimate) -> None:
    for category in dict.fromkeys(warning.category for warning in caught):
        messages = [str(warning.message) for warning in caught if warning.category is category]
        if len(messages) > 1 and category in (AccuracyWarning, ExplosionWarning):
            count = np.count_nonzero(~result.converged if category is AccuracyWarning else np.isinf(result.value))
            messages = [f"{count} of {result.value.size} points in all, such as: {messages[0]}"]
        warnings.warn(messages[0], category, stacklevel=3)
