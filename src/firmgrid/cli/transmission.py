"""The commands that ask what the network should be."""

from typing import Any

import click

from firmgrid.cli import options
from firmgrid.cli.running import run


@click.command()
@options.case
@options.listing("--branches", metavar="NAMES", help="The branches to resize, parted by commas.")
@click.option("--interface", metavar="NAME", help="Or the interface whose limit is to change.")
@options.listing("--areas", metavar="A,B", help="Or two areas, for the transfer limit between them.")
@options.listing("--scale", metavar="LIST", help="Factors on the present limit.  [default: 0,0.5,1,2]")
@options.listing("--mw", metavar="LIST", help="Or the limits in MW.")
@options.of(None, "Also give the capacity value of these")
@options.growth
@options.sampling
@options.output
def ties(**arguments: Any) -> None:
    """How does risk change with the size of a tie?

    Give one of --branches, --interface and --areas.
    """
    if arguments["scale"] is None:
        del arguments["scale"]
    run("ties", **arguments)


@click.command()
@options.case
@click.option("--candidates", metavar="FILE", help="A table like branches.csv, with a cost.  [default: proposed]")
@options.of(None, "Also give the capacity value gained by these")
@click.option(
    "--rank-by",
    type=click.Choice(["eens", "capacity", "eens-per-cost", "capacity-per-cost"]),
    help="The order of the list.  [default: capacity with --of, else eens]",
)
@options.assumptions
@options.growth
@options.sampling
@options.output
def screen(**arguments: Any) -> None:
    """Which reinforcement would do most?

    Each candidate is tried by itself. One that has the name of a branch or an interface replaces it.
    """
    run("screen", **arguments)


@click.command()
@options.case
@options.of("wind", "The plant to move")
@options.listing("--buses", metavar="NAMES", help="The buses to try, parted by commas.  [default: all]")
@options.growth
@options.sampling
@options.output
def sites(**arguments: Any) -> None:
    """At which bus would a plant be worth most?"""
    run("sites", **arguments)
