"""The `firmgrid` command. It imports nothing heavy until a command runs, so that help is instant."""

import sys
from typing import Any

import click

from firmgrid.cli import adequacy, capacity_value, case_files, economics, fit, planning, study, transmission
from firmgrid.cli.flags import with_flags
from firmgrid.cli.running import INTERRUPTED
from firmgrid.model.errors import FirmgridError, InputError
from firmgrid.report.terminal import discard, printing


class _Commands(click.Group):
    def main(self, *args: Any, **keywords: Any) -> Any:
        try:
            return super().main(*args, **keywords)
        except FirmgridError as error:
            try:
                click.echo(f"Error: {with_flags(str(error))}", err=True)
            except OSError:  # standard error goes to the same broken place as standard output
                discard(sys.stderr)
            sys.exit(2 if isinstance(error, InputError) else 1)

    def invoke(self, context: click.Context) -> Any:
        try:
            return super().invoke(context)
        except KeyboardInterrupt:
            click.echo("Interrupted, with no result to show.", err=True)
            sys.exit(INTERRUPTED)


@click.group(
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "show_default": True, "max_content_width": 110},
)
@click.version_option(package_name="firmgrid")
def main() -> None:
    """Generation and transmission adequacy, and the capacity value of wind.

    CASE is a built-in name (see `firmgrid cases`) or the path of a case folder, a workbook, or a pandapower,
    MATPOWER, PSS/E (.raw), PyPSA, CGMES, UCTE (.uct), RTS-GMLC or PRAS file. Try: firmgrid elcc rts79-wind
    """


for _module in (adequacy, capacity_value, case_files, economics, fit, planning, study, transmission):
    for _member in vars(_module).values():
        if isinstance(_member, click.Command):
            main.add_command(_member)

for _command in (main, *main.commands.values()):  # --help and --version print while the arguments are parsed
    _command.parse_args = printing()(_command.parse_args)  # type: ignore[method-assign]
