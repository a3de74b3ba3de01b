"""The DC flows of CGMES and UCTE-DEF files beside those of PowSyBl, which shares no code with their readers."""

import pytest

import firmgrid as fg
from tests.io.formats.entsoe_files import UCTE
from tests.io.formats.flows import dc_flows

pytestmark = pytest.mark.thorough


def their_flows(path):
    powsybl = pytest.importorskip("pypowsybl")
    network = powsybl.network.load(str(path))
    powsybl.loadflow.run_dc(network, powsybl.loadflow.Parameters(distributed_slack=False))
    return network.get_lines().p1.dropna().to_dict() | network.get_2_windings_transformers().p1.to_dict()


def test_ucte(tmp_path):
    path = tmp_path / "grid.uct"
    path.write_text(UCTE.replace("ü", "u"))
    theirs, ours = their_flows(path), dc_flows(fg.load(path), [("FHILL_11", 250), ("FTOWN_21", 40)])
    del ours["XBORD_11 FTOWN_12 1"]  # which PowSyBl does not count among the lines
    assert ours == pytest.approx({name: theirs[name] for name in ours}, abs=1e-6)


@pytest.mark.parametrize("version", ["16", "100"])
def test_cgmes(tmp_path, version):
    network, path = pytest.importorskip("pypowsybl").network.create_ieee14(), tmp_path / "grid.zip"
    network.update_generators(id="B1-G", target_p=219.0)  # so that no slack is needed
    network.save(str(path), "CGMES", {"iidm.export.cgmes.cim-version": version})
    system = fg.load(path)
    outputs = network.get_generators().target_p
    ours = dc_flows(system, [(unit.bus, outputs[unit.name]) for unit in system.units])
    assert ours == pytest.approx(their_flows(path), abs=1e-6)
