"""A net that was built from a case with outage classes must not lose them in silence."""

import pandas as pd

from firmgrid.io.formats.pandapower.provenance import label_buses, lost_data
from firmgrid.io.formats.pandapower.source import OWN


class Net(dict):
    bus = property(lambda self: self["bus"])


def test_a_net_that_has_lost_its_outage_classes_says_so():
    carried = {"outage_classes": [{"kind": "coal"}], "time": None, "weather_model": None}
    net = Net({"bus": pd.DataFrame({"name": ["a"]}), OWN: carried})
    label_buses(net)
    assert lost_data(net) is None
    del net[OWN]
    assert "which held its outage_classes" in lost_data(net)
