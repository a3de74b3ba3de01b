"""The commands that ask how reliable a system is."""

from typing import Any

import click

from firmgrid.cli import options
from firmgrid.cli.running import run


@click.command()
@options.case
@options.level
@click.option("--by-bus", is_flag=True, help="Also give indices for each load bus and each area.")
@click.option("--by-step", is_flag=True, help="Also give risk, flows and stored energy in each step. See --export.")
@options.listing("--cvar", metavar="LEVELS", help="Also give the mean of the worst years, at levels such as 0.95,0.99.")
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
@options.listing("--out", default="", metavar="NAMES", help="The units, branches, buses or common modes that are out.")
@click.option("--step", type=int, metavar="N", help="The step, counted from 0.  [default: the peak]")
@click.option("--states", metavar="FILE", help="Solve each state in a CSV file of step and out, or a contingency list.")
@options.network
@options.output
def curtail(**arguments: Any) -> None:
    """What is shed in one state, or in each of a file of them?"""
    run("curtail", **arguments)
