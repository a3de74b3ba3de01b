"""The generation planner's commands."""

from typing import Any

import click

import firmgrid
from firmgrid.cli import options
from firmgrid.cli.running import run
from firmgrid.report.terminal import print_result


@click.command()
@options.case
@options.of(None, "The plants to credit (by default, any wind, solar, storage and demand response)")
@options.listing("--credits", metavar="LIST", help="Use these, and compute the rest: wind=0.2,farm2=15%.")
@click.option("--portfolio-credit", metavar="SHARE", help="Use this for the plants together: 0.18 or 18%.")
@click.option("--target", metavar="RISK", help="Say whether this risk is met, and by how many MW: 0.1d, 10h, 0.002%.")
@options.value
@options.level
@options.sampling
@options.output
def reserve(**arguments: Any) -> None:
    """How much reserve is there, and is it enough?

    Gives the installed reserve rate, and the effective one (EIRR), in which plants count at their capacity credit:
    each by itself, and all together.
    """
    run("reserve", **arguments)


@click.command()
@options.case
@options.listing("--without", metavar="NAMES", help="Remove these units: names or kinds, parted by commas.")
@click.option("--step", type=int, metavar="N", help="The outage table's step, counted from 0.  [default: the peak]")
@click.option("--increment", type=float, metavar="MW", help="The MW between rows of outage, and of margin.")
@click.option("--load-step", type=float, default=0.01, metavar="SHARE", help="The share of the peak between loads.")
@click.option("--clusters", type=int, default=10, metavar="N", help="The load levels in a clustered model.")
@click.option("--frequency", is_flag=True, help="Fail if frequencies cannot be given, and say what is missing.")
@click.option("--seed", type=int, default=1, help="For correlated models, which are sampled.")
@options.output
def tables(**arguments: Any) -> None:
    """What are the tables of outage, load and margin?

    Gives their probabilities and frequencies, for generation alone, and the error that each simpler model of the
    load brings: daily peaks, the duration curve, fixed steps and clusters.
    """
    run("tables", **arguments)


@click.command()
@click.argument("factors")
@click.argument("target", required=False)
@click.option("--start", default="2018-01-01", metavar="DATE", help="Day 1 of week 1.")
@options.force
@options.output
def profile(**arguments: Any) -> None:
    """Write an hourly load from weekly, daily and hourly factors.

    FACTORS is a table with the columns weeks, days, hours and factor. TARGET is written as a profiles.csv.
    """
    run("profile", **arguments)


@click.command()
@click.argument("case")
@click.argument("target")
@options.peak
@options.outages
@options.force
@options.as_json
def schedule(as_json: bool, **arguments: Any) -> None:
    """Write the schedule of --maintenance level as a .csv file, to edit and give back."""
    print_result(firmgrid.schedule(**arguments), as_json=as_json)
