"""The parts of multiplexing."""

from typing import TYPE_CHECKING

from radioopt._problems.record import Draw, Exporter, Method, Planning, Problem, Prove, Repair, Searches, on_first_use
from radioopt.instances.multiplexing import Multiplexing, MultiplexingAllocation
from radioopt.instances.multiplexing.evaluation import evaluate
from radioopt.instances.multiplexing.metrics import AXIS_UNIT, metrics, summary, unit
from radioopt.proofs.multiplexing.certificate import bound
from radioopt.proofs.multiplexing.rules import tree_rules

if TYPE_CHECKING:
    from radioopt.instances.options import Scenario


@on_first_use
def _scenario() -> type["Scenario"]:
    from radioopt.instances.multiplexing.scenario import MultiplexingScenario

    return MultiplexingScenario


@on_first_use
def _searches() -> Searches[Multiplexing]:
    from radioopt.bounds.multiplexing.relaxation import certify
    from radioopt.exact.multiplexing.model import model
    from radioopt.exact.multiplexing.search import exact
    from radioopt.heuristics.multiplexing.fast import fast
    from radioopt.heuristics.multiplexing.published import fdma, frobenius, infinity_norm, one_norm

    published = {"frobenius": frobenius, "infinity-norm": infinity_norm, "one-norm": one_norm, "fdma": fdma}
    return Searches(exact=exact, model=model, fast=fast, published=published, certify=certify)


@on_first_use
def _diagnosis() -> Method[Multiplexing]:
    from radioopt.exact.multiplexing.diagnosis import explain

    return explain


@on_first_use
def _prover() -> Prove[Multiplexing]:
    from radioopt.exact.multiplexing.prover import prove

    return prove


@on_first_use
def _repairer() -> Repair[Multiplexing, MultiplexingAllocation]:
    from radioopt.heuristics.multiplexing.repair import repair

    return repair


@on_first_use
def _exporter() -> Exporter[Multiplexing]:
    from radioopt.exact.multiplexing import export

    return export


@on_first_use
def _plotter() -> Draw[Multiplexing]:
    from radioopt._plots.multiplexing import draw

    return draw


@on_first_use
def _planning() -> Planning[Multiplexing, MultiplexingAllocation]:
    from radioopt.bounds.multiplexing.budget_cuts import cuts
    from radioopt.instances.multiplexing import budgets

    return Planning(budgeting=budgets, cutter=cuts)


MULTIPLEXING = Problem(
    instance_class=Multiplexing,
    allocation_class=MultiplexingAllocation,
    check_allocation=evaluate,
    check_certificate=bound,
    metrics=metrics,
    axis_unit=AXIS_UNIT,
    unit=unit,
    summary=summary,
    methods_on_solver=("exact", "model"),
    newer_methods=("one-norm",),
    scenario=_scenario,
    searches=_searches,
    diagnosis=_diagnosis,
    exporter=_exporter,
    plotter=_plotter,
    planning=_planning,
    tree_rules=tree_rules,
    prover=_prover,
    repairer=_repairer,
)
