"""`help` lists the parameters that verbs share, beside each verb's own."""

import inspect
import re

import firmgrid as fg
from firmgrid import api
from firmgrid.montecarlo.run.options import Sampling, SamplingKeywords
from firmgrid.results.written import Written


def documented(function):
    section = inspect.getdoc(function).partition("Parameters\n----------\n")[2].partition("\n---")[0]
    return [name for names in re.findall(r"^(\w[\w, ]*) :", section, re.MULTILINE) for name in names.split(", ")]


def test_a_verb_lists_the_shared_parameters_that_it_takes():
    shared = {"case", "peak", "annualized", "maintenance", "load_uncertainty", "report", "export"}
    assert shared | SamplingKeywords.__annotations__.keys() <= set(documented(fg.elcc))
    assert documented(fg.study) == list(inspect.signature(fg.study).parameters)
    assert "scheduler" not in documented(fg.cost) and "report" not in documented(fg.schedule)


def test_a_verbs_own_entry_replaces_the_shared_one():
    def verb(case, *, low=0, high=1, seed=2, peak=None) -> Written:
        """Do it.

        Parameters
        ----------
        seed : int, default 2
            Its own.
        low, high : float
            The ends.

        Returns
        -------
        Written
        """

    public = api.made_public(verb)
    assert documented(public) == ["case", "low", "high", "seed", "peak"]
    assert "default 2\n    Its own.\npeak" in public.__doc__ and public.__doc__.endswith(
        "\n\nReturns\n-------\nWritten"
    )


def test_the_documented_defaults_are_the_real_ones():
    defaults = dict(re.findall(r"^(\w+) : .*, default (.+)$", api.SHARED_PARAMETERS, re.MULTILINE))
    for name in SamplingKeywords.__annotations__:
        assert defaults.get(name, "None").strip('"') == str(getattr(Sampling(), name)), name
