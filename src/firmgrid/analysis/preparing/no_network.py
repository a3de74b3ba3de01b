"""What a result that leaves out the network says of the options that only the network heeds."""

from firmgrid.model.system import System


def unheeded_notes(system: System) -> tuple[str, ...]:
    given = {"`ratings`": system.operation.ratings != "normal", "`sharing`": system.operation.sharing != "pro-rata"}
    return tuple(f"{name} changes nothing here, since the network is left out." for name in given if given[name])
