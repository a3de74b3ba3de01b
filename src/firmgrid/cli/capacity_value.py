"""The commands that ask what a plant adds."""

from typing import Any

import click
from click.core import ParameterSource

from firmgrid.cli import options
from firmgrid.cli.running import run
from firmgrid.model.errors import InputError


@click.command()
@options.case
@options.of("wind", "The units to value")
@click.option("--against", metavar="CASE", help="In place of --of: value all that CASE lacks, such as a new tie.")
@options.listing(
    "--areas", metavar="LIST", help="Place the growth, or the firm capacity, in these: A,B or A=0.3,B=0.7."
)
@options.measure
@click.option("--approximations", is_flag=True, help="Also give the quick approximations, and how far each misses.")
@options.level
@options.sampling
@options.output
def elcc(**arguments: Any) -> None:
    """How much firm capacity are some units worth?

    Gives their capacity value without the network (HLI) and with it (HLII). --precision is relative to the HLI
    value.
    """
    is_of_given = click.get_current_context().get_parameter_source("of") is ParameterSource.COMMANDLINE
    if is_of_given and arguments["against"] is not None:  # the function cannot tell --of wind from its default
        raise InputError("`of` is for units, and `against` values a whole system. Give one of the two.")
    run("elcc", **arguments)


@click.command()
@options.case
@click.option(
    "--over",
    type=click.Choice(["size", "spread", "years", "demand", "companion", "members"]),
    default="size",
    help="What changes from point to point.",
)
@options.of("wind", "The units to value")
@options.listing(
    "--sizes", metavar="LIST", help="Total MW, for size and companion.  [default: up to twice as they are]"
)
@options.listing("--companion", metavar="NAMES", help="For companion: the other units that grow, such as solar.")
@options.listing("--shapes", metavar="NAMES", help="For demand: profiles or multistate models to put every load on.")
@options.measure
@options.level
@options.sampling
@options.output
def sweep(**arguments: Any) -> None:
    """How does a capacity value change?

    With the plant's size; with all of it at each one site (spread); with each weather year; with the shape of
    demand; as a companion plant grows; or for each member of a portfolio, first in and last in.
    """
    run("sweep", **arguments)


@click.command()
@options.case
@options.of(None, "Also give the curves without these (by default, any wind)")
@options.listing("--peaks", metavar="LIST", help="Peaks in MW.  [default: 90% to 110% of the case's]")
@options.level
@options.sampling
@options.output
def curves(**arguments: Any) -> None:
    """How does risk rise with the peak, with a plant and without it?"""
    run("curves", **arguments)
