"""The call behind a result, as a page quotes it."""

import os
import shlex
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from firmgrid.results.base import Context

_OF_THE_MACHINE = ("jobs", "scheduler", "checkpoint", "store", "force", "progress")  # no result depends on these
_FIRST_ARGUMENTS = ("case", "source", "factors")
_GIVEN_ONCE_EACH = ("assume", "price")
_EMPTY_IS_NOT_DEFAULT = ("of",)  # an empty list values nothing, where the command would choose the wind


@dataclass(frozen=True)
class Call(Context):
    """A verb's call from Python. `in_python` names the arguments that no command line could give."""

    in_python: tuple[str, ...] = ()


def python_only(arguments: Mapping[str, Any], objects: Iterable[str]) -> tuple[str, ...]:
    """Of a call's plain `arguments`, and of those that were other `objects`, the ones that a command cannot say."""
    names = [name for name in objects if name not in _OF_THE_MACHINE]
    for name, value in arguments.items():
        is_table = name == "states" and isinstance(value, list | tuple)  # the command takes only a file of them
        if is_table or (name in _EMPTY_IS_NOT_DEFAULT and not _text(value)):
            names.append(name)
    return tuple(names)


def how_to_repeat(context: Context, case: str) -> str:
    """The command that gives the same result, or else why there is none."""
    in_python = context.in_python if isinstance(context, Call) else ()
    if not in_python:
        return _command_line(context, case)
    if any(name in _FIRST_ARGUMENTS for name in in_python):
        why = f"The {'system' if 'case' in in_python else 'input'} was built or changed in Python"
    else:
        why = f"In Python, {' and '.join(in_python)} had a value that the command line cannot take"
    question = shlex.join([context.verb, *_flags(context)])
    return f"None. {why}, so no command repeats this result. The question was: {question}"


def _command_line(context: Context, case: str) -> str:
    """A file stands by its name alone, as a page is sent to others."""
    source = next((context.arguments[x] for x in _FIRST_ARGUMENTS if x in context.arguments), "")
    return shlex.join(["firmgrid", context.verb, Path(source).name.rstrip(".") or case, *_flags(context)])


def _flags(context: Context) -> list[str]:
    words = []
    for name, value in _options(context):
        flag = f"--{'no-' * (value is False)}{name.replace('_', '-')}"
        if isinstance(value, bool):
            words.append(flag)
        else:
            texts = _items(value) if name in _GIVEN_ONCE_EACH else [_text(value)]
            words += [word for text in texts for word in (flag, text)]
    return words


def question_line(context: Context) -> str:
    """For a changed case, which no command line could repeat."""
    return "; ".join([context.verb, *(f"{name} = {_text(value)}" for name, value in _options(context))])


def _options(context: Context) -> Iterator[tuple[str, Any]]:
    for name, value in context.arguments.items():
        is_target_file = name == "target" and context.system is None
        if name not in (*_FIRST_ARGUMENTS, *_OF_THE_MACHINE) and not is_target_file and _text(value):
            yield name, value


def _text(value: object) -> str:
    return ",".join(_items(value))


def _items(value: object) -> list[str]:
    if isinstance(value, Mapping):
        return [f"{key}={_text(item)}" for key, item in value.items()]
    if isinstance(value, list | tuple):
        return [":".join(_items(item)) for item in value]  # a list within a list is a point of a power curve
    is_file = isinstance(value, os.PathLike) or (isinstance(value, str) and Path(value).is_absolute())
    return [Path(str(value)).name if is_file else str(value).removesuffix(".0" * isinstance(value, float))]
