import pytest

import firmgrid as fg
from firmgrid.model.components import Branch, Bus, Load, Unit
from firmgrid.model.energy_limited import Store

SYSTEM = fg.System(
    "small",
    units=tuple(Unit(name, 10, "a", "coal") for name in ("G1", "G2", "G10", "Mill", "Old Mill")),
    loads=(Load("town", 20, "b"),),
    buses=(Bus("a"), Bus("b")),
    branches=(Branch("L1", "a", "b", 0.1),),
    stores=(Store("S", 1, 2, "b"),),
)


@pytest.mark.parametrize(
    ("names", "gone"),
    [
        ("G10", {"G10"}),
        ("Old Mill", {"Old Mill"}),
        ("G10, Old Mill", {"G10", "Old Mill"}),
        ("G2 S", {"G2", "S"}),
        (["G10", "G10"], {"G10"}),
        (iter(["G2", "S"]), {"G2", "S"}),
        ("", set()),
    ],
)
def test_only_the_names_given_are_removed(names, gone):
    assert {x.name for x in SYSTEM.resources} - {x.name for x in SYSTEM.without(names).resources} == gone


@pytest.mark.parametrize(
    ("names", "message"),
    [
        ("G11", "nothing named G11. Nearest: G1"),
        (["G1", "g2"], "g2. Nearest: G2"),
        ("Olde Mil", "Olde Mil. Nearest: Old Mill"),
        ("a", "bus a is still named by L1, G1"),
        (["town"], "the case has no loads"),
        ("coal", "coal is a kind"),
    ],
)
def test_any_other_name_is_refused(names, message):
    with pytest.raises(fg.InputError, match=message):
        SYSTEM.without(names)
