"""Small invented grids as CGMES and UCTE-DEF files."""

import io
import zipfile
from collections import defaultdict

from firmgrid.io.formats.readers import read_foreign
from firmgrid.model.findings import Findings

CIM = {2: "http://iec.ch/TC57/2013/CIM-schema-cim16#", 3: "http://iec.ch/TC57/CIM100#"}
PROFILES = {
    "EQ": ("EquipmentCore/3/1", "CoreEquipment-EU/3.0"),
    "SSH": ("SteadyStateHypothesis/1/1", "SteadyStateHypothesis-EU/3.0"),
    "TP": ("Topology/4/1", "Topology-EU/3.0"),
    "BD": ("EquipmentBoundary/3/1", "EquipmentBoundary-EU/3.0"),
}
IN_SSH = {"p", "q", "open", "connected", "step", "sections", "inService"}
ENUMERATIONS = {"kind", "limitType", "fossilFuelType", "type"}


class Cgmes:
    """A model, in which each object's name is its mRID. Version 2 is bus-branch, and version 3 node-breaker."""

    def __init__(self, version):
        self.version, self.objects = version, {}
        self.node_class = "TopologicalNode" if version == 2 else "ConnectivityNode"

    def add(self, cim_class, mrid, profile="EQ", **attributes):
        self.objects[mrid] = cim_class, profile, {"name": mrid} | attributes

    def set(self, mrid, **attributes):
        self.objects[mrid][2].update(attributes)

    def node(self, name, kv=400):
        self.add("VoltageLevel", f"{name}-level", Substation="Ridge", BaseVoltage=f"kv{kv}")
        self.add(self.node_class, name, "TP" if self.version == 2 else "EQ", ConnectivityNodeContainer=f"{name}-level")

    def equipment(self, cim_class, name, *nodes, **attributes):
        self.add(cim_class, name, **attributes)
        for end, node in enumerate(nodes, 1):
            at = {self.node_class: node}
            self.add("Terminal", f"{name}-{end}", ConductingEquipment=name, sequenceNumber=end, connected="true", **at)

    def limit(self, terminal, value, kind="patl", cim_class="CurrentLimit"):
        self.add("OperationalLimitType", kind, **{"limitType" if self.version == 2 else "kind": kind})
        self.add("OperationalLimitSet", f"{terminal}-set", Terminal=terminal)
        self.add(
            cim_class,
            f"{terminal}-{kind}",
            OperationalLimitSet=f"{terminal}-set",
            OperationalLimitType=kind,
            value=value,
        )

    def transformer(self, name, *windings):
        self.equipment("PowerTransformer", name, *(node for node, _, _ in windings))
        for end, (_, kv, x) in enumerate(windings, 1):
            values = {"PowerTransformer": name, "Terminal": f"{name}-{end}", "endNumber": end, "ratedU": kv, "x": x}
            self.add("PowerTransformerEnd", f"{name}-end{end}", **values)

    def files(self):
        bodies = defaultdict(str)
        for mrid, (cim_class, home, attributes) in self.objects.items():
            parts = defaultdict(str)
            for name, value in attributes.items():
                profile = "SSH" if name in IN_SSH else "TP" if name == "TopologicalNode" else home
                parts[profile] += self._attribute(f"cim:{cim_class}.{name}", name, value)
            for profile, part in parts.items():
                identity = f'rdf:ID="_{mrid}"' if profile == home else f'rdf:about="#_{mrid}"'
                bodies[profile] += f"<cim:{cim_class} {identity}>\n{part}</cim:{cim_class}>\n"
        return {f"grid_{profile}.xml": self._document(profile, body).encode() for profile, body in bodies.items()}

    def _attribute(self, tag, name, value):
        if name in ENUMERATIONS:
            return f'<{tag} rdf:resource="{CIM[self.version]}Kind.{value}"/>\n'
        return f'<{tag} rdf:resource="#_{value}"/>\n' if name[0].isupper() else f"<{tag}>{value}</{tag}>\n"

    def _document(self, profile, body):
        return (
            '<?xml version="1.0" encoding="UTF-8"?>\n<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" '
            f'xmlns:cim="{CIM[self.version]}" xmlns:md="http://iec.ch/TC57/61970-552/ModelDescription/1#">\n'
            f'<md:FullModel rdf:about="urn:uuid:{profile}"><md:Model.profile>http://entsoe.eu/CIM/'
            f"{PROFILES[profile][self.version - 2]}</md:Model.profile></md:FullModel>\n{body}</rdf:RDF>\n"
        )

    def save(self, folder):
        folder.mkdir(exist_ok=True)
        for name, content in self.files().items():
            (folder / name).write_bytes(content)
        return folder


def small_model(version=2):
    """A unit at A, two lines to a load at B, and an import of 30 MW at the boundary point X."""
    model = Cgmes(version)
    for kv in (400, 220, 20):
        model.add("BaseVoltage", f"kv{kv}", nominalVoltage=kv)
    model.add("GeographicalRegion", "North")
    model.add("SubGeographicalRegion", "Coast", Region="North")
    model.add("Substation", "Ridge", Region="Coast")
    model.node("A")
    model.node("B")
    model.add(model.node_class, "X", "BD", boundaryPoint="true")
    for name, start, end in (("L1", "A", "B"), ("L2", "A", "B"), ("Tie", "B", "X")):
        model.equipment("ACLineSegment", name, start, end, r=1.6, x=16, bch=1e-4)
    model.add("ThermalGeneratingUnit", "Plant", maxOperatingP=500)
    model.add("FossilFuel", "Fuel", ThermalGeneratingUnit="Plant", fossilFuelType="gas")
    model.equipment("SynchronousMachine", "G", "A", GeneratingUnit="Plant", p=-270, minQ=-50, maxQ=80)
    model.equipment("ConformLoad", "Town", "B", p=300, q=40)
    model.equipment("EquivalentInjection", "Abroad", "X", p=-30, q=0)
    return model


def zipped(files):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return packed.getvalue()


def ucte_node(code, load=0, generation=0, most=None, plant=""):
    limits = " " * 31 if most is None else f"{0:7.1f} {most:7.1f} {60:7.1f} {-90:7.1f}"
    control = "2 400.00" if generation else "0       "
    return f"{code} {'Mühle':12} 0 {control} {load:7.1f} {0:7.1f} {generation:7.1f} {0:7.1f} {limits}{plant:>32}"


def ucte_line(start, end, order=1, status=0, x=14.44, amperes="1000"):
    return f"{start} {end} {order} {status} {0:6.3f} {x:6.3f} {0:8.3f} {amperes:>6}"


UCTE = "\n".join(
    [
        "##C 2007.05.01",
        "##N",
        "##ZFR",
        ucte_node("FHILL_11", generation=-250, most=-600, plant="N"),
        ucte_node("FTOWN_11", load=200),
        ucte_node("FTOWN_12", load=50),
        ucte_node("FTOWN_21", load=100, generation=-40),
        "##ZXX",
        ucte_node("XBORD_11", generation=-60),
        "##L",
        ucte_line("FHILL_11", "FTOWN_11"),
        ucte_line("FHILL_11", "FTOWN_11", order=2, status=8),
        ucte_line("FTOWN_11", "FTOWN_12", status=2, x=0),
        ucte_line("XBORD_11", "FTOWN_12", amperes=""),
        "##T",
        "FHILL_11 FTOWN_21 1 0 380.0 220.0 500.0 0.0000 28.880 0.000000 0.0000    700",
        "FTOWN_11 FTOWN_21 1 0 380.0 220.0 500.0 0.0000 28.880 0.000000 0.0000    700",
        "##R",
        "FHILL_11 FTOWN_21 1                    1.000 90.00 10   4       SYMM",
        "FTOWN_11 FTOWN_21 1 1.250 10   2",
        "",
    ]
)


def read(path):
    """Each table's rows by name, and the notes as one text."""
    findings = Findings()
    tables = read_foreign(path, findings)
    rows = {table: {name: x.values for name, x in named.items()} for table, named in tables.components.items()}
    return rows, "\n".join(findings.notes)
