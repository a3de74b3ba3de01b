import inspect
import re

import pytest

import firmgrid as fg

FUNCTIONS = {name: x for name in fg.__all__ if inspect.isfunction(x := getattr(fg, name))}
FUNCTIONS |= {f"System.{name}": getattr(fg.System, name) for name in ("table", "add", "update", "without")}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_parameter_of_a_public_function_is_documented(name):
    entries = re.findall(r"^([\w, ]+) :", inspect.getdoc(FUNCTIONS[name]), re.M)
    parameters = inspect.signature(FUNCTIONS[name]).parameters.values()
    named = {x.name for x in parameters if x.kind is not x.VAR_KEYWORD and x.name != "self"}
    assert named <= {word for entry in entries for word in entry.split(", ")}


def test_a_misspelt_keyword_names_the_function_and_the_keyword_meant():
    with pytest.raises(TypeError, match=r"assess\(\) has no parameter 'precison'. Did you mean precision"):
        fg.assess("rbts", precison=0.1)
    assert "firmgrid." not in str(inspect.signature(fg.elcc))
