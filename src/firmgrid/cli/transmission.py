"""The commands that ask what the network should be."""

from typing import Any

import click

from firmgrid.cli import options
from firmgrid.cli.running import run


@click.command()
@options.case
@options.listing("--branches", required=True, metavar="NAMES", help="The branches to scale, parted by commas.")
@options.listing("--scale", default="0,0.5,1,2", metavar="LIST", help="Factors on their ratings. 0 opens them.")
@options.of(None, "Also give the capacity value of these")
@options.growth
@options.sampling
@options.output
def ties(**arguments: Any) -> None:
    """How does risk change with the size of some branches?"""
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

    Each candidate is tried by itself. One that has the name of a branch replaces it.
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
