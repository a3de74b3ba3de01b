"""The commands that answer in money."""

from typing import Any

import click

from firmgrid.cli import options
from firmgrid.cli.running import run

_price = click.option("--price", multiple=True, metavar="NAMES=COST", help="Set these units' cost for each MWh.")
_precision = click.option(
    "--precision", type=float, default=0.01, help="Where it samples: the relative error to stop at."
)
_max_seconds = click.option("--max-seconds", type=float, metavar="S", help="Stop sampling after this long.")


@click.command()
@options.case
@click.option("--blocks", type=int, default=4, metavar="N", help="The blocks into which a quadratic heat curve is cut.")
@click.option("--wind-states", type=int, metavar="N", help="Take each wind profile as a multistate unit of N states.")
@click.option("--cumulants", is_flag=True, help="Also give the Gram-Charlier figures, and how far they miss.")
@_price
@_precision
@_max_seconds
@options.seed
@options.output
def cost(**arguments: Any) -> None:
    """What does each unit make, and what does that cost?

    Loads the units in merit order, with their forced outages and without the network (HLI).
    """
    run("cost", **arguments)


@click.command()
@options.case
@options.of("wind", "The plant")
@options.listing("--sizes", metavar="LIST", help="Total MW to try.  [default: as it is]")
@options.listing("--displace", metavar="NAMES", help="The units or kinds that shrink, until the risk is as it was.")
@click.option("--metric", type=click.Choice(["eens", "lole", "lole-days"]), default="eens", help="The risk to hold.")
@click.option("--level", type=click.IntRange(1, 2), default=1, metavar="1|2", help="2 takes the HLII capacity credit.")
@options.assumptions
@click.option("--sensitivity", is_flag=True, help="Also vary the price of fuel, O&M and the plant's outage rate.")
@click.option("--switch", metavar="OLD=NEW", help="Also try some units at the cost of others, such as oil=coal.")
@_price
@_precision
@_max_seconds
@options.seed
@click.option("--jobs", type=int, metavar="N", help="Cores to use at level 2.  [default: all]")
@options.output
def worth(**arguments: Any) -> None:
    """What is a plant worth in money?

    Gives the fuel and the capacity that it displaces, the system's levelised cost with it and without it, its
    break-even capital cost, and the size that costs least.
    """
    run("worth", **arguments)
