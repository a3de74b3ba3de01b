import runpy
from pathlib import Path

import pytest

STUDIES = Path(__file__).parents[2] / "studies"


@pytest.mark.thorough
def test_phoon():
    found = runpy.run_path(STUDIES / "phoon_tables.py")["comparisons"](increment_mw=200)
    for _, his, ours in found["Probability of an outage"] + found["Of that or more"]:
        assert ours == pytest.approx(his, rel=1e-6, abs=0)
    stepped, _, hourly = (ours for *_, ours in found["LOLE, h"])
    assert (round(stepped, 2), round(hourly, 3)) == (10.51, 9.394)


def test_samadi():
    _, *sound, (*_, frequency) = runpy.run_path(STUDIES / "samadi_tables.py")["comparisons"]()
    for _, his, ours in sound:
        assert ours == pytest.approx(his, rel=5e-4)
    assert frequency == pytest.approx(2.019675)
