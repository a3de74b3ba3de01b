"""A verb's run on the command line: its progress, its printed result, and the files asked for."""

import sys
from typing import Any

import click

import firmgrid
from firmgrid.report.terminal import OutputError, print_result

INTERRUPTED = 130


def run(verb: str, as_json: bool, report: str | None, export: str | None, **arguments: Any) -> Any:
    """Call a verb, print its result, and write the files asked for.

    Printing comes first, so that a failure to write cannot lose the result. The files are written even if it fails.
    """
    from firmgrid.cli.progress import notices, progress_display
    from firmgrid.report.paths import check_outputs

    check_outputs(report, export, arguments)
    with notices():
        with progress_display() as progress:
            if "method" in arguments or verb == "study":  # it samples
                arguments["progress"] = progress
            result = getattr(firmgrid, verb)(**arguments)
        unprinted = None
        try:
            print_result(result, as_json=as_json)
        except OutputError as error:
            unprinted = error
        for path, write in ((export, result.export), (report, result.report)):
            if path is not None:
                try:
                    write(path)
                except KeyboardInterrupt:
                    click.echo(f"Interrupted, so {path} was not written.", err=True)
                    sys.exit(INTERRUPTED)
                click.echo(f"Wrote {path}.", err=True)
        if export and export.lower().endswith(".csv") and any(map(arguments.get, ("by_bus", "by_step", "cvar"))):
            click.echo(f"{export} holds only the main table. For every table, export to .xlsx.", err=True)
    if unprinted:
        raise unprinted
    if hasattr(result, "run") and result.run.stop == "interrupted":
        sys.exit(INTERRUPTED)
    return result
