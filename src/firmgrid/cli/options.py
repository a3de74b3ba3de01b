"""Options that several commands share. Each is a keyword argument of the Python verb, under the same name."""

from collections.abc import Callable
from typing import Any, TypeVar

import click

_Command = TypeVar("_Command", bound=Callable[..., Any])


def _together(*decorators: Callable[[Any], Any]) -> Callable[[_Command], _Command]:
    def decorate(command: _Command) -> _Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def listing(flag: str, default: str | None = None, **settings: Any) -> Callable[[_Command], _Command]:
    """Return an option that takes a list, parted by commas. Given again, it adds to the list."""

    def joined(_context: click.Context, _option: click.Parameter, parts: tuple[str, ...]) -> str | None:
        return ",".join(parts) if parts else default

    if default:
        settings["default"] = [default]
    return click.option(flag, multiple=True, callback=joined, **settings)


as_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON object and nothing else.")

output = _together(
    as_json,
    click.option("--report", metavar="FILE.html", help="Also write a page with the answer, figures and tables."),
    click.option("--export", metavar="FILE", help="Also write every table to .xlsx, or the main one to .csv."),
)

seed = click.option("--seed", type=int, default=1, help="The same seed gives the same result.")

jobs = click.option("--jobs", type=int, metavar="N", help="Cores to use. No result depends on it.  [default: all]")

force = click.option("--force", is_flag=True, help="Replace what is there.")

peak = _together(
    click.option("--peak", type=float, metavar="MW", help="Scale all loads so that their peak is this."),
    click.option(
        "--load-uncertainty", type=float, metavar="SD", help="The load forecast's standard deviation: 0.02 for 2%."
    ),
)

outages = click.option(
    "--outages",
    metavar="typical|FILE",
    help="Give outage data to what has none: typical figures, for an indicative result, or a table of classes.",
)

case = _together(
    click.argument("case"),
    peak,
    click.option("--annualized", is_flag=True, help="Hold demand at its peak in every step."),
    click.option(
        "--maintenance",
        metavar="level|FILE",
        help="Take units out for their maintenance_weeks so as to level the reserve, or as a file says.",
    ),
    outages,
    click.option(
        "--operating-reserve", type=float, default=0.0, metavar="MW", help="Shed load to keep this much spare capacity."
    ),
    click.option(
        "--ratings",
        type=click.Choice(["normal", "emergency"]),
        default="normal",
        help="emergency uses emergency ratings wherever the case has them.",
    ),
    click.option(
        "--sharing",
        type=click.Choice(["pro-rata", "local"]),
        default="pro-rata",
        help="Spread a shortage over all loads, or let each area serve itself first.",
    ),
)

level = click.option(
    "--level",
    type=click.IntRange(1, 2),
    metavar="1|2",
    help="1 ignores the network.  [default: 2, if it has one]",
)


def of(default: str | None, use: str) -> Callable[[_Command], _Command]:
    return listing("--of", default, metavar="NAMES", help=f"{use}: unit names or kinds, parted by commas.")


growth = click.option(
    "--growth",
    type=click.Choice(["scale", "flat"]),
    default="scale",
    help="Scale all loads alike, or add the same MW in every step.",
)

value = _together(
    click.option(
        "--measure",
        type=click.Choice(["elcc", "efc", "ecc"]),
        default="elcc",
        help="The load carried, or the MW of a firm or a benchmark unit, at equal risk.",
    ),
    click.option("--benchmark-outage-rate", type=float, metavar="Q", help="For ecc: that unit's outage rate."),
    click.option(
        "--metric",
        type=click.Choice(["eens", "lole", "lole-days"]),
        default="eens",
        help="The risk to hold constant. lole-days is for HLI only.",
    ),
    growth,
)

measure = _together(
    value,
    click.option("--target", metavar="RISK", help="First scale the load to this base risk: 10h, 0.1d, 500MWh, 0.002%."),
)

assumptions = _together(
    click.option(
        "--assumptions", metavar="FILE", help="Economic assumptions: a table with the columns name and value."
    ),
    click.option("--assume", multiple=True, metavar="NAME=VALUE", help="One assumption, such as voll_per_mwh=9000."),
)

network = _together(
    click.option(
        "--flow", type=click.Choice(["dc", "ac"]), default="dc", help="ac adds losses, voltages and reactive power."
    ),
    click.option(
        "--solver",
        type=click.Choice(["auto", "pyomo"]),
        default="auto",
        help="pyomo sends every state that needs a decision to the Pyomo model.",
    ),
    seed,
    jobs,
)

sampling = _together(
    click.option("--precision", type=float, default=0.01, help="The relative standard error to stop at."),
    click.option("--max-seconds", type=float, metavar="S", help="Stop after this long, with what there is."),
    click.option(
        "--method",
        type=click.Choice(["auto", "sampling", "sequential"]),
        default="auto",
        help="Sample states, or simulate years. auto takes years if anything holds energy.",
    ),
    click.option("--years", type=int, metavar="N", help="Simulate exactly this many years, whatever the precision."),
    click.option("--scheduler", metavar="ADDRESS", help="Sample on this Dask cluster. The result is the same."),
    click.option("--checkpoint", metavar="FILE", help="Save progress here, and go on from it if it is there."),
    network,
)
