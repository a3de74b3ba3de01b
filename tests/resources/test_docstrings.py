import inspect
import re

import pytest

from firmgrid import resources
from firmgrid.resources.arma import ArmaModel
from firmgrid.resources.dependence import Moments
from firmgrid.resources.distributions import ParkDistribution
from firmgrid.resources.markov import MarkovModel
from firmgrid.resources.speed_fits import SpeedFit

FUNCTIONS = {name: getattr(resources, name) for name in resources.__all__}
METHODS = {
    f"{cls.__name__}.{name}": method
    for cls in (ArmaModel, MarkovModel, Moments, ParkDistribution, SpeedFit)
    for name, method in inspect.getmembers(cls, lambda x: inspect.isfunction(x) or inspect.ismethod(x))
    if not name.startswith("_")
}
UNITS = {"_ms": "m/s", "_mw": "MW", "_wm2": "W/m2", "_c": "°C", "_deg": "degrees", "_h": "hours", "_m": "in m"}


def entries(function, heading):
    """The names under a numpydoc heading, each with its description."""
    section = re.search(rf"^{heading}\n-+\n(.*?)(?:\n\n|\Z)", inspect.getdoc(function), re.MULTILINE | re.DOTALL)
    found = re.findall(r"^(\S.*)((?:\n    .+)+)", section[1], re.MULTILINE) if section else []
    return {line.partition(" : ")[0]: " ".join(text.split()) for line, text in found}


@pytest.mark.parametrize("name", FUNCTIONS | METHODS)
def test_each_parameter_and_the_result_are_documented(name):
    function = (FUNCTIONS | METHODS)[name]
    described = entries(function, "Parameters")
    assert list(described) == [x for x in inspect.signature(function).parameters if x != "self"]
    for parameter, text in described.items():
        assert all(unit in text for suffix, unit in UNITS.items() if parameter.endswith(suffix)), parameter
    assert entries(function, "Returns")
