"""The base of every lifetime, process and policy, and addressing of their fields by dotted path."""

import dataclasses
import functools
from collections.abc import Iterator, Mapping
from typing import Any, Self, TypeVar, dataclass_transform

import numpy as np

from ._validation import Rule, Shape, common_shape, suggestion

M = TypeVar("M", bound="Model")


class Model:
    """An immutable statement of parameters. Each field's annotation carries the `Rule` that checks it."""

    _shape: Shape = ()
    """The broadcast shape of all numeric fields, nested ones included."""

    def __post_init__(self) -> None:
        state = self.__dict__
        has_arrays = False
        for name, rule in rules_of(type(self)).items():
            value = state[name] = rule.check(name, state[name])
            if type(value) is not float and rule.shape(value):
                has_arrays = True
        if has_arrays:
            state["_shape"] = common_shape(self._field_shapes())
        self._check()

    def _check(self) -> None:
        """Check the rules that involve several fields."""

    def _field_shapes(self) -> dict[str, Shape]:
        return {path: rule.shape(value) for path, rule, value in walk(self) if not isinstance(value, Model)}

    def _fields(self) -> dict[str, Any]:
        return {name: self.__dict__[name] for name in rules_of(type(self))}

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Model) or type(other) is not type(self):
            return NotImplemented
        return all(_same(value, other.__dict__[name]) for name, value in self._fields().items())

    def __hash__(self) -> int:
        return hash(
            (
                type(self),
                *(
                    getattr(value, "shape", None) if type(value) is np.ndarray else value
                    for value in self._fields().values()
                ),
            )
        )

    def __repr__(self) -> str:
        defaults = {field.name: field.default for field in dataclasses.fields(self)}  # type: ignore[arg-type]
        shown = {name: value for name, value in self._fields().items() if not _same(value, defaults[name])}
        with np.printoptions(threshold=8, edgeitems=2):
            return f"{type(self).__name__}({', '.join(f'{name}={value!r}' for name, value in shown.items())})"

    def __reduce__(self) -> tuple[Any, ...]:
        return functools.partial(type(self), **self._fields()), ()

    def _replace(self, changes: Mapping[str, Any]) -> Self:
        """A copy with the fields at the given dotted paths changed, all at once."""
        fields = self._fields()
        nested: dict[str, dict[str, Any]] = {}
        for path, value in changes.items():
            name, _, rest = path.partition(".")
            if rest:
                nested.setdefault(name, {})[rest] = value
            else:
                fields[name] = value
        for name, inner_changes in nested.items():
            inner = rules_of(type(self))[name].check(name, fields[name])
            try:
                fields[name] = inner._replace(inner_changes)
            except (ValueError, TypeError) as error:
                raise type(error)(f"in {name}: {error}") from None
        return type(self)(**fields)


@dataclass_transform(frozen_default=True, kw_only_default=True, eq_default=False)
def model(cls: type[M]) -> type[M]:
    """Make a `Model` subclass a frozen, keyword-only dataclass."""
    return dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)(cls)


_RULES: dict[type, dict[str, Rule]] = {}


def rules_of(cls: type) -> dict[str, Rule]:
    """The rule of each field, in the order of declaration."""
    if cls not in _RULES:
        _RULES[cls] = {field.name: field.type.__metadata__[0] for field in dataclasses.fields(cls)}  # type: ignore[union-attr]
    return _RULES[cls]


def walk(root: Model, prefix: str = "") -> Iterator[tuple[str, Rule, Any]]:
    """The dotted path, rule and value of every field, nested ones included."""
    for name, rule in rules_of(type(root)).items():
        value = root.__dict__[name]
        yield prefix + name, rule, value
        if isinstance(value, Model):
            yield from walk(value, f"{prefix}{name}.")


def rule_at(root: Model, path: str) -> Rule:
    """The rule of the field at a dotted path, or an error that suggests the nearest path."""
    rules = {known: rule for known, rule, _ in walk(root)}
    if path not in rules:
        raise ValueError(f"{type(root).__name__} has no field '{path}'; {suggestion(path, rules)}")
    return rules[path]


def _same(a: Any, b: Any) -> bool:
    if type(a) is np.ndarray or type(b) is np.ndarray:
        return type(a) is type(b) and np.array_equal(a, b)
    return bool(a == b)
