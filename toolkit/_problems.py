"""Finds each problem's part in each layer, by its name, when it is first needed."""

import functools
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from importlib import import_module
from typing import Any

import numpy as np

from radioopt import _PROBLEMS
from radioopt.instances.allocation import Allocation, Evaluation
from radioopt.instances.base import Instance
from radioopt.instances.errors import InstanceError, suggestion
from radioopt.solvers.search import Search

Method = Callable[[Any, Search], None]


@dataclass(frozen=True)
class Problem:
    name: str

    @property
    def instance_class(self) -> type[Instance]:
        return self.part("instances.{}", self.name.capitalize())  # type: ignore[no-any-return]

    @property
    def allocation_class(self) -> type[Allocation]:
        return self.part("instances.{}", f"{self.name.capitalize()}Allocation")  # type: ignore[no-any-return]

    @property
    def scenario_class(self) -> Any:
        return self.part("instances.{}.scenario", f"{self.name.capitalize()}Scenario")

    def evaluate(self, instance: Instance, allocation: Allocation) -> Evaluation:
        with np.errstate(all="ignore"):  # an absurd allocation is a violation, not a warning
            evaluation: Evaluation = self.part("instances.{}.evaluation", "evaluate")(instance, allocation)
        return evaluation

    def certified_bound(self, instance: Instance, certificate: Mapping[str, Any]) -> float:
        with np.errstate(all="ignore"):
            bound = float(self.part("bounds.{}.certificate", "bound")(instance, certificate))
        return np.inf if np.isnan(bound) else bound

    def methods(self) -> dict[str, Method]:
        return {name: self.method(name) for name in ("exact", "model")} | dict(self.part("heuristics.{}", "METHODS"))

    def method(self, name: str) -> Method:
        if name == "exact":
            return self.part("exact.{}.search", "exact")  # type: ignore[no-any-return]
        if name == "model":
            return self.part("exact.{}.model", "model")  # type: ignore[no-any-return]
        heuristics: Mapping[str, Method] = self.part("heuristics.{}", "METHODS")
        if name not in heuristics:
            advice = suggestion(name, ["exact", "model", *heuristics])
            raise InstanceError(f"{name!r} is not a method of {self.name}. {advice}")
        return heuristics[name]

    def part(self, module: str, name: str) -> Any:
        return _part(module.format(self.name), name)


@functools.cache
def _part(module: str, name: str) -> Any:
    return getattr(import_module(f"radioopt.{module}"), name)


def problem_named(name: object) -> Problem:
    word = str(name).strip().lower()
    if word not in _PROBLEMS:
        raise InstanceError(f"'problem' is {name!r}. {suggestion(word, _PROBLEMS)}")
    return Problem(word)


def problem_of(instance: object) -> Problem:
    if not isinstance(instance, Instance):
        raise InstanceError(
            f"The instance is a {type(instance).__name__}. Build one, as in radioopt.Association(...), "
            "or load one with radioopt.read(path)."
        )
    return Problem(instance.problem)


def methods(problem: str) -> dict[str, str]:
    """The name of each method of a problem, with a line on what it does."""
    found = problem_named(problem).methods()
    return {name: (inspect.getdoc(method) or "").partition("\n")[0] for name, method in found.items()}


def generate(problem: str, seed: int = 0, **options: Any) -> Any:
    """One random instance of the paper's scenario. The same seed and options give the same instance."""
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or seed < 0:
        raise InstanceError(f"'seed' is {seed!r}. Give a whole number, 0 or more.")
    return problem_named(problem).scenario_class.read(options).draw(np.random.default_rng(seed))
