"""Notes on the columns and options of a pandapower net that change its own results, and that are not read."""

from firmgrid.io.formats.networks.draft import Draft
from firmgrid.io.formats.pandapower.source import NetSource

_VOLTAGE_DEPENDENCE = "const_z_p_percent const_i_p_percent const_z_q_percent const_i_q_percent"
# The tables, the columns that matter unless they are 0 or empty, and the note.
_IGNORED = (
    ("line", "g_us_per_km", "g_us_per_km is ignored, so AC flow has no losses to earth."),
    ("trafo trafo3w", "pfe_kw i0_percent", "AC flow leaves out the no-load draw of pfe_kw and i0_percent."),
    ("impedance", "gf_pu gt_pu", "gf_pu and gt_pu are ignored, so AC flow has no losses to earth."),
    ("load", _VOLTAGE_DEPENDENCE, "const_z and const_i are ignored, as in pandapower's OPF: the power is constant."),
    ("storage", "q_mvar min_q_mvar max_q_mvar", "a store gives no reactive power, whatever its q_mvar and limits."),
    ("xward", "vm_pu", "the voltage source behind an xward is left out, so it gives no reactive support."),
)
# Each option with the value at which it changes nothing.
_OPTIONS = {"calculate_voltage_angles": True, "consider_line_temperature": False, "tdpf": False}


def note_ignored(source: NetSource, draft: Draft) -> None:
    for tables, columns, message in _IGNORED:
        names = columns.split()
        for element in source.all_of(*tables.split()):
            is_set = any(element.text(name) not in (None, "0") for name in names)
            if is_set and element.cells.get("in_service") is not False:
                draft.note(element, message)
    for name, idle in _OPTIONS.items():
        if (value := source.option(name)) is not None and str(value) not in (str(idle), "auto"):
            draft.findings.note(source.label, f"user_pf_options sets {name} to {value}, but it is taken as {idle}.")
