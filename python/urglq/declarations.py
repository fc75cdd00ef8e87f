"""A setting is declared once, as a dataclass field. Checks, help, setters, options and GRC files follow from it."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import cache
from typing import Any

from .errors import check_choice, check_flag, check_float, check_int


@dataclass(frozen=True)
class Values:
    """What a setting may be."""

    type: type  # float, int, bool, str, or list for a list of numbers
    text: str  # the range and the unit, in words
    check: Callable[[str, Any, Any], Any]  # (name, value, array) -> the value in its usual type, or SettingError
    condition: str = ""  # for GRC, in Python: {0} stands for the value
    unit: str = ""
    choices: Collection[str] = ()
    none: str = ""  # what None means, if it is allowed

    def or_none(self, meaning: str) -> Values:
        return dataclasses.replace(
            self,
            text=f"{self.text}; None: {meaning}",
            check=lambda name, value, array: None if value is None else self.check(name, value, array),
            condition=self.condition and f"{{0}} is None or {self.condition}",
            none=meaning,
        )


def number(low: float, high: float, unit: str = "") -> Values:
    text = f"{low:g} to {high:g} {unit}".rstrip()
    condition = f"{low:g} <= {{0}} <= {high:g}"
    return Values(float, text, lambda name, value, _: check_float(name, value, low, high, unit), condition, unit)


def whole(low: int, high: int, unit: str = "") -> Values:
    text = f"{low} to {high} {unit}".rstrip()
    return Values(
        int, text, lambda name, value, _: check_int(name, value, low, high), f"{low} <= {{0}} <= {high}", unit
    )


def choice(choices: Collection[str]) -> Values:
    return Values(str, ", ".join(choices), lambda name, value, _: check_choice(name, value, choices), choices=choices)


FLAG = Values(bool, "True or False", lambda name, value, _: check_flag(name, value))


@dataclass(frozen=True)
class Setting:
    default: Any
    values: Values
    help: str
    label: str  # in GRC
    tab: str = ""  # in GRC
    live: bool = False  # it has a setter, a command key and a GRC callback
    blocks: tuple[str, ...] = ()  # those of the three-block chain that take it; the Beamformer takes all

    @property
    def description(self) -> str:
        return self.help if self.values.type is bool else f"{self.help} ({self.values.text})"


def setting(default: Any, values: Values, help: str, label: str, **details: Any) -> Any:
    """A dataclass field. The details are Setting's."""
    return dataclasses.field(default=default, metadata={"setting": Setting(default, values, help, label, **details)})


@cache
def declared(holder: type) -> dict[str, Setting]:
    """A dataclass's settings, by name."""
    return {field.name: field.metadata["setting"] for field in dataclasses.fields(holder) if field.metadata}


def check_fields(instance: Any, array: Any = None) -> None:
    """For a frozen dataclass's __post_init__."""
    values = vars(instance)
    holder: type = type(instance)
    for name, each in declared(holder).items():
        values[name] = each.values.check(name, values[name], array)


def describe(settings: dict[str, Setting]) -> str:
    """A `name: meaning (range)` line for each, for a docstring."""
    return "\n".join(f"{name}: {each.description}" for name, each in settings.items())
