"""Checks on the values of case.toml's keys. Each raises `ValueError` with what the value must be."""

import math
from collections.abc import Callable
from typing import Any

from firmgrid.model.findings import did_you_mean


def listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) and value else [value]


def is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) < 1e12 and math.isfinite(value)


def text(value: Any) -> str:
    if type(value) not in (str, int) or not str(value).strip() or "\0" in str(value):
        raise ValueError("text in quotation marks.")
    return str(value).strip()


def columns(value: Any) -> tuple[str | int, ...]:
    items = listed(value)
    if not all((type(item) is int and item > 0) or (isinstance(item, str) and item.strip()) for item in items):
        raise ValueError("a header in quotation marks, a column's number from 1, or a list of those.")
    return tuple(items)


def choice(*choices: str) -> Callable[[Any], str]:
    def key(word: object) -> str:
        return "".join(filter(lambda letter: letter not in " -_.", str(word).casefold())).replace("perunit", "pu")

    def chosen(value: Any) -> str:
        for choice in choices:
            if key(choice) == key(value):
                return choice
        raise ValueError(f"one of {', '.join(choices)}.{did_you_mean(str(value), choices)}")

    return chosen


def whole(lowest: int, highest: int) -> Callable[[Any], int]:
    def checked(value: Any) -> int:
        if not is_number(value) or value != int(value) or not lowest <= value <= highest:
            raise ValueError(f"a whole number from {lowest} to {highest}.")
        return int(value)

    return checked


def number(value: Any) -> float:
    if not is_number(value):
        raise ValueError("a number, with no quotation marks.")
    return float(value)


def between(lowest: float, highest: float) -> Callable[[Any], float]:
    def checked(value: Any) -> float:
        if not lowest <= number(value) <= highest:
            raise ValueError(f"a number from {lowest:g} to {highest:g}.")
        return float(value)

    return checked
