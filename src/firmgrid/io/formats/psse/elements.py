"""powerio's rows as elements, each with its name and its line in the file."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from itertools import count
from typing import NamedTuple

from firmgrid.io.formats.networks.draft import Draft
from firmgrid.io.formats.networks.elements import Element
from firmgrid.io.formats.psse.names import TWO_TERMINAL, VSC, dc_line_id, element_name
from firmgrid.io.formats.psse.outline import Outline, Record
from firmgrid.io.formats.psse.source import Parsed
from firmgrid.model.errors import InputError


class Elements(NamedTuple):
    buses: list[Element]
    loads: list[Element]
    shunts: list[Element]
    machines: list[Element]
    branches: list[Element]  # lines, and transformers of two windings
    switches: list[Element]
    three_windings: list[Element]
    two_terminal_lines: list[Element]
    vsc_lines: list[Element]


def named_elements(outline: Outline, network: Parsed, draft: Draft) -> Elements:
    records = outline.records

    def placed(table: str, held: list[Record], names: Iterable[str]) -> list[Element]:
        if len(network[table]) != len(held):
            raise InputError(f"{outline.label}: a record begins with 0, as only the end of a section may. Correct it.")
        # powerio's own `name` is a label. An element's cells hold no empty value, and its retained fields too.
        return [
            Element(
                f"{outline.label}, line {record[0].number}",
                None,
                name,
                {key: x for key, x in (row | row.get("extras", {})).items() if x is not None and key != "name"}
                | {"label": row.get("name")},
            )
            for row, record, name in zip(network[table], held, names, strict=True)
        ]

    def names(table: str, *buses: str, key: str = "id") -> list[str]:
        return [element_name(*(x[bus] for bus in buses), x["extras"].get(key, "1")) for x in network[table]]

    def dc_names(table: str, kind: str) -> list[str]:
        return [
            element_name(x["from"], x["to"], dc_line_id(kind, x["extras"].get("psse_dc_name", f"DC{number}")))
            for number, x in enumerate(network[table], start=1)
        ]

    shunt_names = [
        f"{'switched_' if x['control'] else ''}shunt_{name}"
        for x, name in zip(network["shunts"], names("shunts", "bus"), strict=True)
    ]
    three_winding_names = [
        element_name(*(winding["bus"] for winding in x["windings"]), x["extras"].get("id", "1"))
        for x in network["transformers_3w"]
    ]
    two_windings, three_windings = ([x for x in records["transformer"] if len(x) == size] for size in (4, 5))
    found = Elements(
        placed("buses", records["bus"], (str(x["id"]) for x in network["buses"])),
        placed("loads", records["load"], names("loads", "bus")),
        placed("shunts", records["fixed shunt"] + records["switched shunt"], shunt_names),
        placed("generators", records["generator"], _machine_names(network)),
        placed("branches", records["branch"] + two_windings, names("branches", "from", "to")),
        placed("switches", records["system switching device"], names("switches", "from", "to", key="psse_ckt")),
        placed("transformers_3w", three_windings, three_winding_names),
        placed("hvdc", records["two-terminal DC"], dc_names("hvdc", TWO_TERMINAL)),
        placed("vsc", records["VSC DC line"], dc_names("vsc", VSC)),
    )
    for branch in found.branches[len(records["branch"]) :]:
        branch.cells["is_transformer"] = True
    components, loads = [x for table in found[3:] for x in table], found.loads + found.shunts
    for elements in (components, loads):
        _number_repeats(elements, draft)
    draft.name(found.buses, components, loads)
    return found


def _machine_names(network: Parsed) -> list[str]:
    """The machines' names. This also moves the fields that powerio keeps apart into each machine's `extras`."""
    metadata = (network.get("detailed_connectivity") or {}).get("component_metadata", [])
    retained = {x["component"]["local_id"]: x.get("properties", {}) for x in metadata}
    taken: dict[int, set[str]] = defaultdict(set)
    names = []
    for machine in network["generators"]:
        machine["extras"], ids = retained.get(machine["uid"], {}), taken[machine["bus"]]
        # powerio retains an ID only if it is not the lowest number that is free at the bus.
        machine_id = machine["extras"].get("psse_eqid") or next(str(n) for n in count(1) if str(n) not in ids)
        ids.add(machine_id)
        names.append(element_name(machine["bus"], machine_id))
    return names


def _number_repeats(elements: list[Element], draft: Draft) -> None:
    seen: Counter[str] = Counter()
    for element in elements:
        seen[element.name] += 1
        if (number := seen[element.name]) > 1:
            element.name = f"{element.name}_{number}"
            draft.note(element, "an earlier record has the same buses and ID. Both are kept, and this one is numbered.")
