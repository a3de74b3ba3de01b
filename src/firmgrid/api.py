"""What a public verb adds to its function in `analysis`.

Its result remembers the call and can make side runs, it takes `report` and `export`, and its docstring lists the
parameters that verbs share.
"""

import inspect
import math
import os
import re
import textwrap
from collections.abc import Callable, Iterable, Mapping, Set
from functools import cache, wraps
from numbers import Real
from typing import Any, get_args

import numpy as np

from firmgrid.analysis.side_runs import side_runs_for
from firmgrid.cli.flags import respell
from firmgrid.io.load import load, notes_on_edits, read_from
from firmgrid.model.findings import did_you_mean
from firmgrid.model.system import System
from firmgrid.montecarlo.run.options import SamplingKeywords
from firmgrid.report.command import python_only
from firmgrid.report.paths import FilePath, check_outputs
from firmgrid.results.base import Reportable
from firmgrid.results.context import Context
from firmgrid.results.written import Written

SHARED_PARAMETERS = """
case : str, path, System, pandapower net, pypsa.Network or dict of pandas.DataFrame
    A built-in case's name (see `cases`); the path of a case folder, a workbook, or a pandapower, MATPOWER, PSS/E
    (.raw), PyPSA, CGMES, UCTE (.uct), RTS-GMLC or PRAS network; a system, or a pandapower or PyPSA network in memory;
    or the case's tables by name, such as {"units": frame, "loads": frame}.
peak : float, optional
    Scale all loads alike, so that their peak is this many MW. By default the case's own peak is used.
annualized : bool, default False
    Hold demand at its peak in every step.
maintenance : "level", path or pandas.DataFrame, optional
    Take units out for planned maintenance. "level" places each unit's maintenance_weeks so as to level the reserve,
    and a file or a frame gives a schedule such as `schedule` writes. By default there is no maintenance.
load_uncertainty : float, optional
    The standard deviation of the load forecast, as a share of the load (0.02 is 2%). By default the forecast is
    certain, unless the case says otherwise.
outages : "typical", path or pandas.DataFrame, optional
    Outage data for whatever has none of its own. "typical" gives generic published figures, for an indicative result,
    and a file or a frame gives classes as in outage_classes.csv. By default only the case's own data is used.
operating_reserve : float, default 0
    Spare capacity to keep, in MW. Load is shed sooner than let it fall below this.
ratings : {"normal", "emergency"}, default "normal"
    "emergency" uses emergency_rating_mw wherever the case has one.
sharing : {"pro-rata", "local"}, default "pro-rata"
    Who bears a shortage, among the dispatches that shed least. "pro-rata" spreads it over all loads as far as the
    network allows. With "local" each area serves itself first, as in PRAS.
seed : int, default 1
    The seed of the random numbers. The same seed and options give the same result.
jobs : int, optional
    The number of cores to use, by default all. No result depends on it.
precision : float, default 0.01
    The relative standard error at which sampling stops (0.01 is 1%).
max_seconds : float, optional
    Stop after this many seconds, and give the result so far with its larger error. By default there is no limit.
method : {"auto", "sampling", "sequential"}, default "auto"
    "sampling" draws independent states, and "sequential" simulates whole years in order. "auto" simulates years if
    the case has storage, reservoirs or demand response, or if `years`, `standard` or `cvar` is given, or `by_step`
    with a network.
years : int, optional
    Simulate exactly this many years, whatever the precision. By default `precision` decides.
flow : {"dc", "ac"}, default "dc"
    The power flow model. "ac" adds losses, voltages and reactive power, and is not available for simulated years.
solver : {"auto", "pyomo"}, default "auto"
    "auto" finds the least load shed with a compiled solver, and audits it against the Pyomo model. "pyomo" sends
    every state that needs a decision to the Pyomo model, which is far slower.
constraints : callable, optional
    A function that takes the Pyomo model and adds linear constraints to it, for HLII under DC flow. In the model,
    `flow`, `generation` and `shed` are in MW, and are indexed by the names of branches, units and loads. Every state
    then goes to that model, which is far slower.
scheduler : str or distributed.Client, optional
    The address or client of a Dask cluster to sample on. The result is the same as on this machine, the default.
checkpoint : str or path, optional
    A file in which to save progress. If it exists, the run goes on from it. By default nothing is saved.
progress : callable, optional
    A function that is called during the run with one argument, whose `samples`, `error` and `precision` are the
    samples so far, their relative error, and the error at which the run will stop.
report : str or path, optional
    An .html file to write, with the answer, its figures and its tables.
export : str or path, optional
    An .xlsx file to write with every table, or a .csv file with the main one.
"""
"""Docstring entries for every verb that takes these parameters and has no entry of its own for them."""

_OUTPUTS = [
    inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=FilePath | None)
    for name in ("report", "export")
]
_LIMITED_BY_DEFAULT = ("reduce",)  # for these verbs, `max_seconds=None` is not the default
_SECTION_HEADING = re.compile(r"^(\w[\w ]*)\n-{3,}\n", re.MULTILINE)


@cache
def made_public(function: Callable[..., Any]) -> Callable[..., Any]:
    """Return a function as the package offers it. Only one that returns a result or a `Written` record is wrapped."""
    returns = inspect.signature(function).return_annotation
    returns = function.__globals__.get(returns) if isinstance(returns, str) else returns
    if returns is Written:
        public = _as_writer(function)
    elif all(isinstance(kind, type) and issubclass(kind, Reportable) for kind in get_args(returns) or [returns]):
        public = _with_outputs(function)
    else:
        return function
    public.__doc__ = _with_shared_parameters(inspect.getdoc(function) or "", _parameter_names(public))
    # The docstring gives the types in a user's words. Type checkers read the function's own annotations.
    signature = inspect.signature(public)
    plain = [x.replace(annotation=x.empty) for x in signature.parameters.values()]
    public.__signature__ = inspect.Signature(plain)  # type: ignore[attr-defined]
    public.__module__ = "firmgrid"  # where pickle finds it
    return public


def _as_writer(verb: Callable[..., Written]) -> Callable[..., Any]:
    @wraps(verb)
    def public(*given: Any, **keywords: Any) -> Written:
        return _with_note_on_changes(respell(verb(*given, **keywords)), [*given, *keywords.values()])

    return public


def _with_outputs(verb: Callable[..., Reportable]) -> Callable[..., Reportable]:
    signature = inspect.signature(verb)
    first, *rest = signature.parameters.values()
    defaults = {parameter.name: parameter.default for parameter in rest}
    runs_a_system = "peak" in defaults  # the other verbs work on a case's tables, or on no case

    @wraps(verb)
    def public(*given: Any, report: FilePath | None = None, export: FilePath | None = None, **keywords: Any) -> Any:
        known = _parameter_names(public)
        if unknown := next((name for name in keywords if name not in known), None):
            raise TypeError(f"{verb.__name__}() has no parameter {unknown!r}.{did_you_mean(unknown, known)}")
        call = signature.bind(*given, **keywords)
        named = dict(zip(signature.parameters, given, strict=False)) | keywords
        case = named[first.name]
        if isinstance(case, System) and (source := read_from(case)):
            named[first.name] = source
        if verb.__name__ in _LIMITED_BY_DEFAULT and named.get("max_seconds", 0) is None:
            named["max_seconds"] = math.inf
        arguments, in_python = _quotable(named, defaults)
        check_outputs(report, export, arguments)
        system = None
        if runs_a_system:
            system = call.arguments[first.name] = case if isinstance(case, System) else load(case)
        result = _with_note_on_changes(respell(verb(*call.args, **call.kwargs)), [case])
        context = Context(verb.__name__, arguments, system, side_runs_for(result, system, named), in_python)
        object.__setattr__(result, "_context", context)
        if export is not None:
            result.export(export)
        if report is not None:
            result.report(report)
        return result

    parameters = sorted([first, *rest, *_OUTPUTS], key=lambda parameter: parameter.kind)
    public.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    return public


def _with_note_on_changes(result: Any, arguments: Iterable[object]) -> Any:
    """Put a note first among a result's notes if the system that its verb was given had been edited in Python."""
    for system in arguments:
        if isinstance(system, System):
            object.__setattr__(result, "notes", (*notes_on_edits(system), *result.notes))
    return result


def _quotable(named: Mapping[str, Any], defaults: Mapping[str, Any]) -> tuple[dict[str, Any], tuple[str, ...]]:
    """Return the arguments that a page can quote, less the defaults, and the names of those that need Python."""
    values = {name: _listed(value) for name, value in named.items() if value is not defaults.get(name)}
    plain = {name: value for name, value in values.items() if _is_plain(value) and value != defaults.get(name)}
    return plain, python_only(plain, [name for name, value in values.items() if not _is_plain(value)])


def _listed(value: object) -> object:
    """Return an array, a range or a set as a list, so that the page's command can quote it."""
    if isinstance(value, np.ndarray | np.bool_):
        return value.tolist()
    return list(value) if isinstance(value, range | Set) else value


def _is_plain(value: object) -> bool:
    """Return whether a value is made only of numbers, text and paths, and so can be pickled with a result."""
    if isinstance(value, list | tuple):
        return all(map(_is_plain, value))
    if type(value) is dict:
        return _is_plain(list(value.items()))
    return isinstance(value, str | os.PathLike | Real)


def _parameter_names(verb: Callable[..., Any]) -> list[str]:
    """Return the names in a verb's signature, with each sampling keyword in place of `**sampling`."""
    parameters = inspect.signature(verb).parameters.values()
    names = [x.name for x in parameters if x.kind is not x.VAR_KEYWORD]
    if len(names) < len(parameters):
        names += SamplingKeywords.__annotations__
    return sorted(names, key=lambda name: name in ("report", "export"))


def _with_shared_parameters(docstring: str, names: Iterable[str]) -> str:
    """Return a numpydoc docstring whose Parameters section has the verb's own and the shared entries, in order."""
    summary, *parts = _SECTION_HEADING.split(f"{docstring}\n")
    sections = {"Parameters": ""} | dict(zip(parts[::2], parts[1::2], strict=True))
    entries = _entries(SHARED_PARAMETERS) | _entries(sections["Parameters"])
    sections["Parameters"] = "\n".join(dict.fromkeys(entries[name] for name in names if name in entries))
    headed = (f"{title}\n{'-' * len(title)}\n{text.rstrip()}" for title, text in sections.items() if text)
    return "\n\n".join([summary.rstrip(), *headed])


def _entries(section: str) -> dict[str, str]:
    """Return each entry of a Parameters section under its name. One that begins "a, b :" is under both names."""
    entries = re.split(r"\n(?=\S)", textwrap.dedent(section).strip())
    return {name.strip(): x.rstrip() for x in entries for name in re.split(r"[:\n]", x)[0].split(",")}
