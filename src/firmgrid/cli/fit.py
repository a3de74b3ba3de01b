"""The command `firmgrid fit`."""

from typing import Any

import click

from firmgrid.cli import options
from firmgrid.cli.running import run


@click.command()
@click.argument("source")
@click.argument("target", required=False)
@options.listing(
    "--of", metavar="NAMES", help="Units, loads, kinds or profiles, or all.  [default: wind and solar units]"
)
@click.option(
    "--model",
    type=click.Choice(["clusters", "table", "distribution", "arma", "markov"]),
    default="clusters",
    help="The first three give multistate models, and the last two synthetic years.",
)
@click.option(
    "--by",
    type=click.Choice(["all", "hour", "month", "season", "hour-season", "hour-month"]),
    help="The times that share one distribution.  [default: hour; hour-season for synthetic years]",
)
@click.option(
    "--states", type=int, metavar="N", help="Output levels in each distribution.  [default: the elbow, for clusters]"
)
@click.option(
    "--distribution",
    type=click.Choice(["weibull", "rayleigh", "gamma", "lognormal", "inverse-gaussian", "burr"]),
    help="The distribution of wind speed.  [default: the best ranked]",
)
@click.option(
    "--weibull-method",
    type=click.Choice(["likelihood", "moments", "mean", "bins"]),
    help="How a Weibull distribution is fitted.  [default: likelihood]",
)
@click.option("--years", type=int, metavar="N", help="Synthetic years to write.  [default: 10]")
@click.option("--seed", type=int, default=1, help="The same seed gives the same synthetic years.")
@click.option("--turbines", type=int, metavar="N", help="Turbines in each farm, which fail one by one.")
@click.option("--turbine-outage-rate", type=float, metavar="Q", help="The share of time that each is out.")
@click.option("--independent", is_flag=True, help="Leave out the correlations between series.")
@options.listing("--kind", metavar="KINDS", help="Bare file: wind, solar, demand or exchange; or COLUMN=KIND,...")
@options.listing("--capacity", metavar="MW", help="Bare file: each plant's capacity; or COLUMN=MW,...")
@click.option("--power-curve", metavar="CURVE", help="Bare file of wind speeds: 3:0,12:1,25:1, or a turbine's name.")
@click.option("--unit", metavar="UNIT", help="Bare file: the unit of its values, such as pu, kW or MW.")
@click.option("--gaps", type=click.Choice(["interpolate", "previous-day", "zero"]), help="Bare file: how to fill gaps.")
@options.force
@options.output
def fit(**arguments: Any) -> None:
    """What model stands for this history, and how well?

    SOURCE is a case whose units or loads have profiles, or a bare file with a column of times and one for each
    site. TARGET is the folder or .xlsx workbook for the case that uses the models. Without it, nothing is written.
    """
    run("fit", **arguments)
