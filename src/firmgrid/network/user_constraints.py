"""The `constraints` option: a user's function that adds linear constraints to the Pyomo model."""

from collections.abc import Callable
from typing import Any

from pyomo.core import Block, ConcreteModel, Constraint, Expression, Param, RangeSet, Reals, Set, SetOf, Suffix, Var
from pyomo.repn import generate_standard_repn

from firmgrid.model.errors import InputError, nearest_names

_ALLOWED = (Block, Constraint, Expression, Param, RangeSet, Set, SetOf, Suffix, Var)
_NAMED = {"flow": "branch", "generation": "unit", "shed": "load", "interface_flow": "interface"}
_ROUNDING_MW = 1e-9


def add_user_constraints(model: ConcreteModel, function: Callable[[Any], object]) -> list[Any]:
    """Call the function on the model, check what it did, and return the constraints that it added.

    A state enters the model through the bounds of its variables. So a bound that the function sets on one of those, or
    a value that it fixes, is turned into a constraint.
    """
    own_variables = [(x, x.bounds) for x in model.component_data_objects(Var)]
    own_rows = [(x, x.expr) for x in (*model.component_data_objects(Constraint), model.total_shed)]
    own_components, sense = list(model.component_objects()), model.total_shed.sense

    _call(function, model)

    removed = [x for x in own_components if x.parent_block() is not model]
    changed = [x for x, expr in own_rows if not x.active or x.parent_component() is None or not _is_same(x.expr, expr)]
    if removed or changed or model.total_shed.sense != sense:
        raise InputError(
            "`constraints` changed or removed part of the model. It may add variables and constraints, but the power "
            "balance, the flow equations and the objective of least shed must stay as they are."
        )
    _require_linear_program(model)
    _turn_bounds_into_constraints(model, own_variables)
    is_own = {id(x) for x, _ in own_rows}
    added = [x for x in model.component_data_objects(Constraint, active=True) if id(x) not in is_own]
    return [x for x in added if _has_variables(x, model)]


def _call(function: Callable[[Any], object], model: ConcreteModel) -> None:
    try:
        returned = function(model)
    except Exception as error:
        raise InputError(f"`constraints` {_fault(error, model)}") from error
    if returned is not None and returned is not model and getattr(returned, "model", lambda: None)() is not model:
        raise InputError(
            "`constraints` returned something that is not in the model, and so would have no effect. Add each "
            "constraint to the model, as in model.north = pyo.Constraint(expr=...), and return nothing."
        )


def _fault(error: Exception, model: ConcreteModel) -> str:
    text = str(error.args[0] if error.args else "")
    for variable, what in _NAMED.items():
        start, end = "Index '", f"' is not valid for indexed component '{variable}'"
        if isinstance(error, KeyError) and text.startswith(start) and text.endswith(end):
            name, known = text[len(start) : -len(end)], [str(x) for x in getattr(model, variable)]
            way_out = f'Names are text: write "{name}".' if name in known else nearest_names(name, known)
            return f"asks for model.{variable}[{name}], but there is no {what} of that name. {way_out}"
    return f"raised {type(error).__name__}: {error}"


def _is_same(one: Any, other: Any) -> bool:
    """Pyomo may build a constraint's expression anew from the same parts."""
    return one is other or (type(one) is type(other) and str(one) == str(other))


def _require_linear_program(model: ConcreteModel) -> None:
    for component in model.component_objects(active=True):
        if component.ctype not in _ALLOWED and component is not model.total_shed:
            raise InputError(
                f"`constraints` adds {component.name}, which is of the type {component.ctype.__name__}. Only "
                "continuous variables and linear constraints can be added, and the objective is always the least shed."
            )
    for variable in model.component_data_objects(Var):
        if not variable.is_continuous():
            raise InputError(
                f"`constraints` makes {variable.name} an integer or binary variable, so the model is not linear. "
                "Each state is solved as a linear program: use continuous variables."
            )


def _turn_bounds_into_constraints(model: ConcreteModel, own_variables: list[tuple[Any, tuple[Any, Any]]]) -> None:
    for variable, bounds in own_variables:
        lower, upper = (variable.value, variable.value) if variable.fixed else variable.bounds
        if variable.fixed or (lower, upper) != bounds:
            variable.fixed, variable.domain, variable.bounds = False, Reals, bounds
            if (lower, upper) != (None, None):
                model.add_component(f"the bound on {variable.name}", Constraint(expr=(lower, variable, upper)))


def _has_variables(constraint: Any, model: ConcreteModel) -> bool:
    """Refuse a constraint that is not linear. One with no variables is switched off if it holds, and refused if not."""
    try:
        terms = generate_standard_repn(constraint.body, quadratic=False)
        lower, upper = constraint.lb, constraint.ub
    except (ValueError, TypeError, ArithmeticError) as error:
        raise InputError(f"`constraints`: {name_of(constraint)} cannot be evaluated ({error}).") from error
    if not terms.is_linear():
        raise InputError(
            f"`constraints`: {name_of(constraint)} is not linear. Each state is solved as a linear program, so write "
            "it as one or more linear constraints. For an absolute value, bound the sum from both sides."
        )
    if any(x.model() is not model for x in terms.linear_vars):
        raise InputError(
            f"`constraints`: {name_of(constraint)} uses a variable of another model. The function is called once for "
            "each model, so take every variable from the model that it is given."
        )
    if not all(abs(x) < float("inf") for x in (terms.constant, *terms.linear_coefs)):
        raise InputError(f"`constraints`: {name_of(constraint)} has a factor that is not a finite number.")
    if terms.linear_vars and (lower, upper) != (None, None):
        return True
    is_too_low = lower is not None and terms.constant < lower - _ROUNDING_MW
    if is_too_low or (upper is not None and terms.constant > upper + _ROUNDING_MW):
        raise InputError(f"`constraints`: {name_of(constraint)} can never hold, so the model has no solution.")
    constraint.deactivate()
    return False


def name_of(constraint: Any) -> str:
    return str(constraint.name).strip("'")
