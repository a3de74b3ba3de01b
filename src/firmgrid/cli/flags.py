"""The library's messages, with options spelled as they are on the command line.

The library names an option as Python does, in backticks: `max_seconds`, `method='sampling'`, `force=True`. Here those
become --max-seconds, --method sampling and --force. An error raised to a script keeps Python's spelling. A result's
notes always take the flags, because a result is the same in Python as in the command's JSON.
"""

import dataclasses
import logging
from collections.abc import Mapping
from functools import cache
from importlib import import_module
from typing import Any

from firmgrid.report.command import as_flags

_MESSAGE_FIELDS = ("notes", "problems", "error")


@cache
def _options() -> frozenset[str]:
    """Return the keywords of all commands' options. Only these are respelled, so a user's own backticks stay."""
    commands = import_module("firmgrid.cli.main").main.commands.values()
    return frozenset(x.name for command in commands for x in command.params if x.param_type_name == "option")


def with_flags(message: str) -> str:
    return as_flags(message, _options()) if "`" in message else message


def respell(result: Any) -> Any:
    """Give a result's messages their flags, in place. A study's scenarios and their results are included."""
    if isinstance(result, Mapping):
        for item in result.values():
            respell(item)
    elif dataclasses.is_dataclass(result):
        for field in dataclasses.fields(result):
            value = getattr(result, field.name)
            if field.name in _MESSAGE_FIELDS and value:
                spelled = with_flags(value) if isinstance(value, str) else tuple(map(with_flags, value))
                object.__setattr__(result, field.name, spelled)
            else:
                respell(value)
    return result


class FlagFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return with_flags(super().format(record))
