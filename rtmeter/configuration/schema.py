"""Checks plain values against a dataclass of dataclasses.

A field is a float, int, bool or str, or a tuple of those or of further dataclasses, and may be
optional or a union. Its metadata may give ``range``, an inclusive pair, or ``choices``; on a tuple
they apply to each item.
"""

import json
import math
from collections.abc import Mapping
from dataclasses import MISSING, fields, is_dataclass
from types import UnionType
from typing import Any, Generic, TypeVar, get_args, get_origin, get_type_hints

from rtmeter.errors import RtmeterError
from rtmeter.text import nearest

Root = TypeVar("Root")

_KIND_NAMES = {float: "a number", int: "a whole number", bool: "true or false", str: "text"}


class Schema(Generic[Root]):
    """The keys of ``root``, each named ``section.key``."""

    def __init__(self, root: type[Root]) -> None:
        self._root = root
        self.sections: dict[str, Any] = get_type_hints(root)
        self._rules: dict[str, tuple[Any, Mapping[str, Any]]] = {}
        for section_name, section in self.sections.items():
            kinds = get_type_hints(section)
            for item in fields(section):
                self._rules[f"{section_name}.{item.name}"] = (kinds[item.name], item.metadata)

    def kind(self, key: str) -> Any:
        """The type of a key's value."""
        if key not in self._rules:
            raise RtmeterError(f"unknown key '{key}': did you mean '{self._nearest(key)}'?")
        return self._rules[key][0]

    def check(self, key: str, value: object) -> object:
        """Return ``value`` as the key's own type, or say what the key takes."""
        return _check(key, value, self.kind(key), self._rules[key][1])

    def build(self, values: Mapping[str, object]) -> Root:
        """Assemble checked values. A key that is left out takes its dataclass default."""
        tables: dict[str, dict[str, object]] = {name: {} for name in self.sections}
        for key, value in values.items():
            section_name, _, name = key.partition(".")
            tables[section_name][name] = value
        return self._root(**{name: self.sections[name](**table) for name, table in tables.items()})

    def _nearest(self, key: str) -> str:
        name = key.rpartition(".")[2]
        elsewhere = [known for known in self._rules if known.endswith(f".{name}")]
        return nearest(key, elsewhere or self._rules)


def _check(name: str, value: object, kind: Any, limits: Mapping[str, Any]) -> object:
    if get_origin(kind) is UnionType:  # or optional: TOML has no way to write None
        kind = type(value) if type(value) in get_args(kind) else get_args(kind)[0]
    if is_dataclass(kind):
        return check_table(name, value, kind)
    if get_origin(kind) is not tuple:
        return _check_scalar(name, value, kind, limits)
    if not isinstance(value, list):
        raise RtmeterError(f"{name} is {_shown(value)}: give a list in [brackets]")
    kinds = get_args(kind)
    if kinds[-1] is Ellipsis:
        kinds = kinds[:1] * len(value)
    if len(kinds) != len(value):
        raise RtmeterError(f"{name} is {_shown(value)}: give a list of {len(kinds)} items")
    return tuple(
        _check(f"an item of {name}", item, item_kind, limits)
        for item, item_kind in zip(value, kinds, strict=True)
    )


def check_table(name: str, table: object, record: Any) -> Any:
    if not isinstance(table, dict):
        raise RtmeterError(f"{name} is {_shown(table)}: give a table, as {{ key = value }}")
    kinds, known = get_type_hints(record), {item.name: item for item in fields(record)}
    for key in table.keys() - known.keys():
        raise RtmeterError(f"unknown key '{key}' in {name}: did you mean '{nearest(key, known)}'?")
    for key in known:
        if key not in table and known[key].default is MISSING:
            raise RtmeterError(f"{name} has no '{key}': add one")
    return record(
        **{
            key: _check(f"'{key}' in {name}", value, kinds[key], known[key].metadata)
            for key, value in table.items()
        }
    )


def _check_scalar(name: str, value: Any, kind: type, limits: Mapping[str, Any]) -> object:
    def refusal(cure: str) -> RtmeterError:
        return RtmeterError(f"{name} is {_shown(value)}: {cure}")

    fits = type(value) is kind or (kind is float and type(value) is int and abs(value) < 2**63)
    if not fits or (kind is float and not math.isfinite(value)):
        raise refusal(f"give {_KIND_NAMES[kind]}")
    if kind is str and "\ufffd" in value:
        raise refusal("it is in an unknown encoding, so save the file as UTF-8")
    if "range" in limits:
        lowest, highest = limits["range"]
        if not lowest <= value <= highest:
            raise refusal(f"give a value from {lowest:g} to {highest:g}")
    if "choices" in limits and value not in limits["choices"]:
        raise refusal("choose from " + ", ".join(map(_shown, limits["choices"])))
    return kind(value)


def _shown(value: object) -> str:
    return json.dumps(value, default=str, ensure_ascii=False)
