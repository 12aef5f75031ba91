"""What the blocks share: reading a caller's budgets, which may be numbers or expressions."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from radioopt.instances.arrays import Real
from radioopt.instances.errors import InstanceError


def per_index(name: str, given: Any, count: int, axis: str) -> list[Any]:
    """One number or expression for each index, from a scalar, a sequence, a dict or an indexed Pyomo component."""
    indexed = given.is_indexed() if hasattr(given, "is_indexed") else isinstance(given, Mapping)
    if indexed:
        if len(given) != count or any(index not in given for index in range(count)):
            raise InstanceError(f"'{name}' must be indexed by range({count}), the {axis}. It has {list(given)[:8]}.")
        return [scalar(name, given[index]) for index in range(count)]
    if isinstance(given, list | tuple) or (isinstance(given, np.ndarray) and given.ndim):
        if len(given) != count:
            raise InstanceError(f"'{name}' has {len(given)} entries, but there are {count} {axis}. Give one for each.")
        return [scalar(name, entry) for entry in given]
    return [scalar(name, given)] * count


def scalar(name: str, given: Any) -> Any:
    """A number that is not negative, or a single Pyomo expression."""
    if isinstance(given, int | float | np.number | np.bool_):
        if not given >= 0:
            raise InstanceError(f"'{name}' is {given}. It must be at least 0.")
        return float(given)
    if not hasattr(given, "is_expression_type") or given.is_indexed():
        raise InstanceError(f"'{name}' is a {type(given).__name__}. Give one number or one Pyomo expression.")
    return given


def is_number(budget: Any) -> bool:
    """Only a number may prune variables: an expression can take any value later."""
    return isinstance(budget, float)


def limit(costs: Real, variables: Sequence[Any], budget: Any) -> Any:
    """The constraint Σ cost·variable ≤ budget, divided by its largest cost: solvers misread rows far from 1."""
    largest = float(costs.max(initial=0.0))
    if largest == 0 or (is_number(budget) and budget == np.inf):
        return pyo.Constraint.Skip
    shares = (costs / largest).tolist()
    return pyo.quicksum(share * each for share, each in zip(shares, variables, strict=True)) <= budget / largest


def impossible(radio: Any) -> Any:
    """A constraint that cannot hold. Unlike Constraint.Infeasible, every solver interface and file format takes it."""
    if radio.component("nothing") is None:
        radio.nothing = pyo.Var(bounds=(0, 0), initialize=0)
    return radio.nothing >= 1
