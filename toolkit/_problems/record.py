"""The record in which a problem's parts meet."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, Protocol

import numpy as np
from typing_extensions import TypeVar

from radioopt._problems.parameters import with_parameters
from radioopt.bounds.budget_cuts import Cutter
from radioopt.instances.allocation import Allocation, Evaluation, Guess
from radioopt.instances.base import Instance
from radioopt.instances.budgets import Budgeting
from radioopt.proofs import tree
from radioopt.solvers import clock
from radioopt.solvers.catalogue import Kind
from radioopt.solvers.search import Certificate, Search

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from radioopt._result import Result
    from radioopt.instances.options import Scenario

Data = TypeVar("Data", bound=Instance, default=Any)
Taken = TypeVar("Taken", bound=Instance, contravariant=True)
Answer = TypeVar("Answer", bound=Allocation, default=Any)
Part = TypeVar("Part")

Method = Callable[[Data, Search], None]
Prove = Callable[[Data, Search, float], None]  # the last argument is the bound that a search has claimed
Repair = Callable[[Data, Guess, Search], Answer | None]
Draw = Callable[["Figure", Data, "Result"], None]


@dataclass(frozen=True, kw_only=True)
class Searches(Generic[Data]):
    exact: Method[Data]
    model: Method[Data]
    fast: Method[Data]
    published: Mapping[str, Method[Data]]
    certify: Method[Data]  # a cheap certificate first, then tighter ones while time is left
    prove_roughly: Method[Data] | None = None  # a small tree, for a heuristic that is asked for a proof


@dataclass(frozen=True, kw_only=True)
class Planning(Generic[Data, Answer]):
    budgeting: Budgeting[Data, Answer]
    cutter: Cutter[Data]
    # From an allocation, one that needs other budgets and just reaches an objective; with its own objective.
    at_value: Callable[[Data, Answer, float], tuple[Answer, float] | None] | None = None


class Exporter(Protocol[Taken]):
    """A module that writes the model for another solver."""

    @property
    def SUFFIXES(self) -> tuple[str, ...]: ...

    def export(self, instance: Taken, search: Search, path: Path) -> None: ...


@dataclass(frozen=True, kw_only=True)
class Problem(Generic[Data, Answer]):
    instance_class: type[Data]
    allocation_class: type[Answer]
    check_allocation: Callable[[Data, Answer], Evaluation]
    check_certificate: Callable[[Data, Certificate], float]
    metrics: Callable[[Data, Answer], dict[str, Any]]
    axis_unit: str  # of the objective, whatever the instance
    unit: Callable[[float, Mapping[str, Any]], str]  # of an objective, given its metrics
    summary: Callable[[Mapping[str, Any]], list[str]]
    model_kind: Kind = "linear"
    methods_on_solver: tuple[str, ...] = ("model",)
    newer_methods: tuple[str, ...] = ()  # a study with one of these, or with parameters, is of format 2
    rate_of: Callable[[float], float] | None = None  # where the objective is no rate: what a rate is proportional to
    # These import Numba, a solver or Matplotlib, so each is a function that loads its part.
    scenario: Callable[[], type["Scenario"]]
    searches: Callable[[], Searches[Data]]
    diagnosis: Callable[[], Method[Data]] | None  # None if no instance is infeasible
    exporter: Callable[[], Exporter[Data]]
    plotter: Callable[[], Draw[Data]]
    planning: Callable[[], Planning[Data, Answer]]
    tree_rules: Callable[[Data, Certificate], tree.Rules]
    prover: Callable[[], Prove[Data]]
    repairer: Callable[[], Repair[Data, Answer]]

    @property
    def name(self) -> str:
        return self.instance_class.problem

    def __reduce__(self) -> tuple[Any, ...]:
        """By name, for a study's workers."""
        from radioopt._problems import problem_named

        return problem_named, (self.name,)

    def evaluate(self, instance: Data, allocation: Answer) -> Evaluation:
        with np.errstate(all="ignore"):  # an absurd allocation is a violation, not a warning
            return self.check_allocation(instance, allocation)

    def certified_bound(self, instance: Data, certificate: Certificate) -> float:
        with np.errstate(all="ignore"):
            if isinstance(kind := certificate.get("kind"), str) and kind == "tree":
                bound = tree.bound(self.tree_rules(instance, certificate), certificate)
            else:
                bound = float(self.check_certificate(instance, certificate))
        return np.inf if np.isnan(bound) else bound

    def methods(self) -> dict[str, Method[Data]]:
        searches = self.searches()
        return {"exact": searches.exact, "model": searches.model, "fast": searches.fast, **searches.published}

    def method(self, name: str) -> Method[Data]:
        return with_parameters(name, self.methods(), self.name)


def on_first_use(load: Callable[[], Part]) -> Callable[[], Part]:
    """Run a part's imports once, outside any time limit."""
    return functools.cache(clock.paused()(load))
