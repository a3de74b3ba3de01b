"""The Pyomo model of one state, for a user to read, change or solve."""

from pyomo.core import ConcreteModel

from firmgrid.analysis.preparing.chosen_states import ChosenStates
from firmgrid.analysis.preparing.inputs import Case, Names, prepared, require_network
from firmgrid.analysis.preparing.operation import operated
from firmgrid.model.operation import Ratings, Sharing
from firmgrid.montecarlo.run.options import Sampling
from firmgrid.network.dc_model import dc_curtailment_model, set_state, state_variables
from firmgrid.network.grid import ConstraintsFunction, UserConstraints
from firmgrid.network.user_constraints import add_user_constraints


def curtailment_model(
    case: Case,
    *,
    out: Names = (),
    step: int | None = None,
    peak: float | None = None,
    operating_reserve: float = 0.0,
    ratings: Ratings = "normal",
    sharing: Sharing = "pro-rata",
    constraints: ConstraintsFunction | None = None,
) -> ConcreteModel:
    """Build the Pyomo model of one state: the DC optimal power flow of least load shed that `curtail` solves.

    As in `curtail`, a multistate unit stands at its mean output, and stores and demand response give nothing.

    Parameters
    ----------
    case : str, path, System, pandapower net, pypsa.Network or dict of pandas.DataFrame
        Anything that `load` takes. It needs a network.
    out : str or list of str, optional
        The units, branches, buses and common modes that are out of service. By default nothing is.
    step : int, optional
        The step of the profiles, counted from 0. The default is the step of peak demand.
    peak : float, optional
        Scale all loads alike, so that their peak is this many MW.
    operating_reserve : float, default 0
        Spare capacity to keep, in MW. It puts a lower bound on `shed_in_all`.
    ratings : {"normal", "emergency"}, default "normal"
        "emergency" uses emergency_rating_mw wherever the case has one.
    sharing : {"pro-rata", "local"}, default "pro-rata"
        "local" adds the variables `trade`, whose sum `curtail` minimises once it has found the least shed.
    constraints : callable, optional
        A function that adds linear constraints to the model, as for `assess`.

    Returns
    -------
    pyomo.environ.ConcreteModel
        The model, not yet solved. `generation`, `flow` and `shed` are in MW, and are indexed by the names of units,
        branches and loads, as `interface_flow` is by those of any interfaces. The state is in their bounds, and the
        objective is `total_shed`.
    """
    system = operated(prepared(case, peak, annualized=False), operating_reserve, ratings, sharing)
    require_network(system, "curtailment_model")
    add_to = Sampling(constraints=constraints).constraints or _add_nothing
    chosen = ChosenStates.of(system, [("`step`", step, out)], "`out`")
    grid = chosen.grid(system, UserConstraints.of(add_to, system))  # such a grid has a variable for each unit
    model = dc_curtailment_model(grid)
    model.name = system.name
    own = state_variables(model)
    add_user_constraints(model, add_to)
    set_state(own, grid, chosen.on(system, grid), 0)
    return model


def _add_nothing(_: ConcreteModel) -> None:
    pass
