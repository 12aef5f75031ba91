"""The parts of satisfaction."""

import functools
from typing import TYPE_CHECKING

from radioopt._problems.record import Draw, Exporter, Method, Planning, Problem, Prove, Repair, Searches, on_first_use
from radioopt.instances.satisfaction import Satisfaction, SatisfactionAllocation
from radioopt.instances.satisfaction.evaluation import evaluate
from radioopt.instances.satisfaction.metrics import AXIS_UNIT, metrics, summary, unit
from radioopt.proofs.satisfaction.certificate import bound
from radioopt.proofs.satisfaction.rules import SatisfactionRules

if TYPE_CHECKING:
    from radioopt.instances.options import Scenario


@on_first_use
def _scenario() -> type["Scenario"]:
    from radioopt.instances.satisfaction.scenario import SatisfactionScenario

    return SatisfactionScenario


@on_first_use
def _searches() -> Searches[Satisfaction]:
    from radioopt.bounds.satisfaction.relaxation import certify
    from radioopt.exact.satisfaction.fast import fast
    from radioopt.exact.satisfaction.model import model
    from radioopt.exact.satisfaction.search import equal_power, exact
    from radioopt.heuristics.satisfaction.published import raises, raises_p1, raises_p2

    published = {"raises": raises, "raises-p1": raises_p1, "raises-p2": raises_p2, "equal-power": equal_power}
    return Searches(exact=exact, model=model, fast=fast, published=published, certify=certify)


@on_first_use
def _diagnosis() -> Method[Satisfaction]:
    from radioopt.exact.satisfaction.diagnosis import explain

    return explain


@on_first_use
def _prover() -> Prove[Satisfaction]:
    from radioopt.exact.satisfaction.prover import prove

    return prove


@on_first_use
def _repairer() -> Repair[Satisfaction, SatisfactionAllocation]:
    from radioopt.exact.satisfaction.search import search_briefly
    from radioopt.heuristics.satisfaction.repair import repair

    return functools.partial(repair, search_briefly=search_briefly)


@on_first_use
def _exporter() -> Exporter[Satisfaction]:
    from radioopt.exact.satisfaction import export

    return export


@on_first_use
def _plotter() -> Draw[Satisfaction]:
    from radioopt._plots.satisfaction import draw

    return draw


@on_first_use
def _planning() -> Planning[Satisfaction, SatisfactionAllocation]:
    from radioopt.bounds.satisfaction.budget_cuts import cuts
    from radioopt.instances.satisfaction import budgets

    return Planning(budgeting=budgets, cutter=cuts)


SATISFACTION = Problem(
    instance_class=Satisfaction,
    allocation_class=SatisfactionAllocation,
    check_allocation=evaluate,
    check_certificate=bound,
    metrics=metrics,
    axis_unit=AXIS_UNIT,
    unit=unit,
    summary=summary,
    scenario=_scenario,
    searches=_searches,
    diagnosis=_diagnosis,
    exporter=_exporter,
    plotter=_plotter,
    planning=_planning,
    tree_rules=SatisfactionRules,
    prover=_prover,
    repairer=_repairer,
)
