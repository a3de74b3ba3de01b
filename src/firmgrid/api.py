"""What the public verbs add to those in `analysis`: a result remembers its call, and can be written to files."""

import inspect
import os
from collections.abc import Callable, Set
from functools import cache, wraps
from numbers import Real
from typing import Any

import numpy as np

from firmgrid.analysis.preparing.inputs import Case
from firmgrid.cli.flags import respell
from firmgrid.io.load import load, read_from
from firmgrid.model.system import System
from firmgrid.report.command import Call, python_only
from firmgrid.report.paths import FilePath, check_outputs
from firmgrid.results.base import Reportable

_OUTPUTS = [
    inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=FilePath | None)
    for name in ("report", "export")
]
_OUTPUTS_DOC = "`report` names an .html page to write, and `export` an .xlsx or .csv file for the tables."


@cache
def with_outputs(verb: Callable[..., Reportable]) -> Callable[..., Reportable]:
    signature = inspect.signature(verb)
    first, *rest = signature.parameters.values()
    defaults = {parameter.name: parameter.default for parameter in rest}

    @wraps(verb)
    def public(*given: Any, report: FilePath | None = None, export: FilePath | None = None, **keywords: Any) -> Any:
        call = signature.bind(*given, **keywords)
        named = {x: _listed(value) for x, value in (*zip(signature.parameters, given, strict=False), *keywords.items())}
        arguments = {name: value for name, value in named.items() if _is_plain(value) and value != defaults.get(name)}
        if isinstance(case := call.arguments[first.name], System) and (source := read_from(case)):
            arguments[first.name] = source
        check_outputs(report, export, arguments)
        unsaid = [x for x, value in named.items() if x not in arguments and not _is_default(value, defaults.get(x))]
        in_python = python_only(arguments, unsaid)
        system = None
        if first.annotation == Case:
            system = call.arguments[first.name] = case if isinstance(case, System) else load(case)
        result = respell(verb(*call.args, **call.kwargs))
        object.__setattr__(result, "_context", Call(verb.__name__, arguments, system, in_python=in_python))
        if export is not None:
            result.export(export)
        if report is not None:
            result.report(report)
        return result

    parameters = sorted([first, *rest, *_OUTPUTS], key=lambda parameter: parameter.kind)
    public.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    public.__doc__ = f"{inspect.getdoc(verb)}\n\n{_OUTPUTS_DOC}"
    public.__module__ = "firmgrid"  # where pickle finds it
    return public


@cache
def as_writer(verb: Callable[..., Any]) -> Callable[..., Any]:
    """For a verb that gives only a record of what it wrote."""

    @wraps(verb)
    def public(*given: Any, **keywords: Any) -> Any:
        return respell(verb(*given, **keywords))

    public.__module__ = "firmgrid"
    return public


def _listed(value: object) -> object:
    """An array, a range or a set as a list, so that the page's command does not leave it out."""
    if isinstance(value, np.ndarray):
        return value.tolist()
    return list(value) if isinstance(value, range | Set) else value


def _is_default(value: object, default: object) -> bool:
    return value is default or (_is_plain(value) and value == default)


def _is_plain(value: object) -> bool:
    """A result keeps no callback, client or net alive, and can be pickled."""
    if isinstance(value, list | tuple):
        return all(map(_is_plain, value))
    if type(value) is dict:
        return _is_plain(list(value.items()))
    return isinstance(value, str | os.PathLike | Real)
