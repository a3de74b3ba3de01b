"""What a program can see of firmgrid. surface.json is this, as the first release (commit c7b1cb2) gave it."""

import dataclasses
import inspect
import json
from pathlib import Path

from click.testing import CliRunner

import firmgrid as fg
from firmgrid.cli.main import main

HERE = Path(__file__).parent


def signatures():
    """For each public function and method, its parameters in order, each with its kind and default."""
    found = {name: getattr(fg, name) for name in fg.__all__}
    found |= {f"resources.{name}": getattr(fg.resources, name) for name in fg.resources.__all__}
    found |= {f"System.{name}": getattr(fg.System, name) for name in ("with_peak", "without")}
    return {
        name: [f"{x.name} {x.kind.name} {'' if x.default is x.empty else repr(x.default)}" for x in parameters]
        for name, value in found.items()
        if inspect.isfunction(value) or dataclasses.is_dataclass(value)
        for parameters in [inspect.signature(value).parameters.values()]
    }


def flags():
    return {
        name: [flag for x in command.params for flag in x.opts + x.secondary_opts]
        for name, command in main.commands.items()
    }


def json_keys(question):
    arguments = [word.format(town=HERE / "town") for word in question.split()]
    is_sampled = "--method" in arguments
    ran = CliRunner().invoke(main, [*arguments, *(["--precision", "0.05"] if is_sampled else []), "--json"])
    assert ran.exit_code == 0, ran.stderr
    return sorted(set(_paths(json.loads(ran.stdout))))


def _paths(value, path=""):
    if isinstance(value, dict) and value.keys() != {"value", "se"}:
        for key, item in value.items():
            yield from _paths(item, f"{path}.{key}")
    elif isinstance(value, list) and value and isinstance(value[0], dict):
        for item in value:
            yield from _paths(item, f"{path}[]")
    else:
        yield path + (" ±" if isinstance(value, dict) else "")
