"""The call behind a result, and its options, as the command line spells them."""

import os
import re
import shlex
from collections.abc import Container, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from firmgrid.results.context import Context

_KEYWORD = re.compile(r"`([a-z_]+)(?:=([^`]+))?`")
_CHANGE_NO_RESULT = ("jobs", "scheduler", "checkpoint", "store", "force", "progress")
_FIRST_ARGUMENTS = ("case", "source", "factors")
_GIVEN_ONCE_EACH = ("assume", "price")
_EMPTY_IS_NOT_DEFAULT = ("of",)  # an empty list values nothing, where the command would choose the wind


def flag_for(keyword: str, value: str | None = None) -> str:
    """Return the command line's spelling of a Python keyword, and of its value as Python writes it."""
    name = f"no_{keyword}" if value == "False" else keyword
    flag = f"--{name.replace('_', '-')}"
    return flag if value is None or value in ("True", "False") else f"{flag} " + value.strip("'")


def as_flags(message: str, options: Container[str] | None = None) -> str:
    """Respell the keywords in backticks as flags. If `options` are given, other words in backticks are left alone."""
    return _KEYWORD.sub(lambda x: flag_for(*x.groups()) if options is None or x[1] in options else x[0], message)


def python_only(arguments: Mapping[str, Any], objects: Iterable[str]) -> tuple[str, ...]:
    """Return the names of the arguments that no command line could give.

    `arguments` are those with plain values. `objects` names the others, such as a data frame or a function.
    """
    names = [name for name in objects if name not in _CHANGE_NO_RESULT]
    for name, value in arguments.items():
        is_table = name == "states" and isinstance(value, list | tuple)  # the command takes only a file of them
        if is_table or (name in _EMPTY_IS_NOT_DEFAULT and not option_text(value)):
            names.append(name)
    return tuple(names)


def how_to_repeat(context: Context, case: str) -> str:
    """Return the command that gives the same result, or else say why there is none."""
    in_python = context.in_python
    if not in_python:
        return _command_line(context, case)
    if any(name in _FIRST_ARGUMENTS for name in in_python):
        why = f"The {'system' if 'case' in in_python else 'input'} was built or changed in Python"
    else:
        why = f"In Python, {' and '.join(in_python)} had a value that the command line cannot take"
    question = shlex.join([context.verb, *_flags(context)])
    return f"None. {why}, so no command repeats this result. The question was: {question}"


def _command_line(context: Context, case: str) -> str:
    """A file is given by its name without its folder, because a page is sent to other people."""
    source = next((context.arguments[x] for x in _FIRST_ARGUMENTS if x in context.arguments), "")
    return shlex.join(["firmgrid", context.verb, Path(source).name.rstrip(".") or case, *_flags(context)])


def _flags(context: Context) -> list[str]:
    words = []
    for name, value in _options(context):
        if isinstance(value, bool):
            words.append(flag_for(name, str(value)))
        else:
            texts = _items(value) if name in _GIVEN_ONCE_EACH else [option_text(value)]
            words += [word for text in texts for word in (flag_for(name), text)]
    return words


def question_line(context: Context) -> str:
    """Return the verb and its options, for a scenario whose changed case no command line could give."""
    return "; ".join([context.verb, *(f"{name} = {option_text(value)}" for name, value in _options(context))])


def _options(context: Context) -> Iterator[tuple[str, Any]]:
    for name, value in context.arguments.items():
        is_target_file = name == "target" and context.system is None
        if name not in (*_FIRST_ARGUMENTS, *_CHANGE_NO_RESULT) and not is_target_file and option_text(value):
            yield name, value


def option_text(value: object) -> str:
    """Return an option's value as it is typed on the command line."""
    return ",".join(_items(value))


def _items(value: object) -> list[str]:
    if isinstance(value, Mapping):
        return [f"{key}={option_text(item)}" for key, item in value.items()]
    if isinstance(value, list | tuple):
        return [":".join(_items(item)) for item in value]  # a list within a list is a point of a power curve
    is_file = isinstance(value, os.PathLike) or (isinstance(value, str) and Path(value).is_absolute())
    if is_file:
        return [Path(str(value)).name]
    return [str(value).removesuffix(".0") if isinstance(value, float) else str(value)]
