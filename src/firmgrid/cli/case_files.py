"""The commands that start, check, convert and reduce cases."""

import json
import sys
from dataclasses import asdict
from typing import Any

import click

import firmgrid
from firmgrid.cli import options
from firmgrid.cli.running import run
from firmgrid.report.terminal import print_result, print_text


@click.command()
@click.argument("target")
@click.option("--from", "--network", "network", metavar="FILE", help="A network file, or any case, to start from.")
@options.force
@options.as_json
def new(as_json: bool, **arguments: Any) -> None:
    """Start a case folder or .xlsx workbook, with the outage columns ready to fill."""
    print_result(firmgrid.new(**arguments), as_json=as_json)


@click.command()
@click.argument("case")
@options.outages
@options.output
def check(**arguments: Any) -> None:
    """List every problem in a case, and what was understood of it."""
    if not run("check", **arguments).ok:
        sys.exit(2)


@click.command()
@click.argument("case")
@click.argument("target")
@options.outages
@options.force
@options.as_json
def convert(as_json: bool, **arguments: Any) -> None:
    """Write a case as a folder, a workbook (.xlsx), pandapower JSON (.json) or a PRAS file (.pras)."""
    print_result(firmgrid.convert(**arguments), as_json=as_json)


@click.command(context_settings={"default_map": {"precision": 0.03, "max_seconds": 60}})
@click.argument("case")
@click.argument("target", required=False)
@options.listing("--areas", metavar="NAMES", help="Keep these areas, and the ties between all areas.")
@click.option("--min-kv", type=float, metavar="KV", help="Keep the buses at this voltage or above, within any --areas.")
@options.listing("--buses", metavar="NAMES", help="Keep these buses too.")
@options.listing("--corridors", metavar="NAMES", help="Keep the way from these units or kinds to the kept grid.")
@click.option("--lump", is_flag=True, help="Make each other area one bus, and its ties links.")
@click.option("--eens/--no-eens", default=True, help="Assess the case before and after.")
@options.outages
@options.force
@options.sampling
@options.output
def reduce(**arguments: Any) -> None:
    """What smaller grid stands for this one, and at what cost?

    Keeps part of the grid, and puts a Ward equivalent in the place of the rest. Gives the errors in flows, and EENS
    before and after. TARGET is written as by convert. Without it, nothing is written.
    """
    run("reduce", **arguments)


@click.command()
@options.as_json
def cases(as_json: bool) -> None:
    """List the built-in cases."""
    listed = firmgrid.cases()
    if as_json:
        print_text(json.dumps({"cases": [asdict(case) for case in listed]}, indent=2))
    else:
        print_text("\n".join(f"{case.name:<12} {case.title}" for case in listed))
