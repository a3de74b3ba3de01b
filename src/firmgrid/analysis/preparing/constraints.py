"""Trying a user's `constraints` on their system, before anything is solved with them."""

from dataclasses import replace

from firmgrid.analysis.preparing.inputs import require_network
from firmgrid.analysis.preparing.omissions import listed
from firmgrid.model.errors import InputError
from firmgrid.model.system import System
from firmgrid.montecarlo.run.options import Sampling
from firmgrid.network.grid import Grid, UserConstraints
from firmgrid.network.highs import LinearProgram

_NOTHING_ADDED = "The constraints function added no constraint to the model, so it changes nothing but the speed."


def with_constraints(system: System, options: Sampling, *, is_hl1_only: bool = False) -> tuple[Sampling, System]:
    """Return the options with any constraints checked, and the system with a note that names them."""
    if options.constraints is None:
        return options, system
    require_network(system, "`constraints`")
    if is_hl1_only:
        raise InputError(
            "`constraints` apply to HLII, and this run is of HLI alone, by `level=1` or LOLE in days. Drop one."
        )
    if options.flow == "ac":
        raise InputError("`constraints` are added to the DC model, so they cannot be used with `flow='ac'`. Drop one.")
    constraints = UserConstraints.of(options.constraints, system)
    program = LinearProgram(Grid.of(system, constraints))
    note = _NOTHING_ADDED
    if program.slacks:
        note = (
            f"HLII includes constraints that were added in Python: {listed(program.slacks)}. What they shed counts as "
            "congestion, and HLI leaves them out."
        )
    checked = constraints._replace(digest=program.digest())
    return replace(options, checked_constraints=checked), replace(system, notes=(*system.notes, note))
