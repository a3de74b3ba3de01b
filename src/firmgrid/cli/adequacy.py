"""The commands that ask how reliable a system is, and what a plant or a branch adds."""

from typing import Any

import click

from firmgrid.cli import options
from firmgrid.cli.running import run


@click.command()
@options.case
@options.level
@click.option("--by-bus", is_flag=True, help="Also give indices for each load bus and each area.")
@click.option("--standard", metavar="RISK", help="Say whether this yearly risk is met: 500MWh, 3h, 1d or 0.002%.")
@options.sampling
@options.output
def assess(**arguments: Any) -> None:
    """How reliable is the system?

    Gives LOLP, LOLE, EENS and EDNS, for generation alone (HLI) and with the network (HLII).
    Splits HLII EENS by cause, and ranks the branches. Simulated years add the frequency and duration of losses,
    their timing, and the spread of the years. --precision is relative to HLII EENS.
    """
    run("assess", **arguments)


@click.command()
@options.case
@options.of("wind", "The units to value")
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


@click.command()
@options.case
@options.listing("--out", default="", metavar="NAMES", help="Units and branches that are out, parted by commas.")
@click.option("--step", type=int, metavar="N", help="The step, counted from 0.  [default: the peak]")
@click.option("--states", metavar="FILE", help="Solve each state in a CSV file of step and out, or a contingency list.")
@options.network
@options.output
def curtail(**arguments: Any) -> None:
    """What is shed in one state, or in each of a file of them?"""
    run("curtail", **arguments)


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
