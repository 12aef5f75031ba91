"""The parts of association."""

import functools
from typing import TYPE_CHECKING

from radioopt._problems.record import Draw, Exporter, Method, Planning, Problem, Prove, Repair, Searches, on_first_use
from radioopt.instances.association import Association, AssociationAllocation
from radioopt.instances.association.evaluation import evaluate
from radioopt.instances.association.metrics import AXIS_UNIT, metrics, summary, unit
from radioopt.proofs.association.certificate import bound
from radioopt.proofs.association.rules import rules_of

if TYPE_CHECKING:
    from radioopt.instances.options import Scenario


@on_first_use
def _scenario() -> type["Scenario"]:
    from radioopt.files.sites import ScenarioWithSites

    return ScenarioWithSites


@on_first_use
def _searches() -> Searches[Association]:
    from radioopt.bounds.association.relaxation import certify
    from radioopt.exact.association.fast import fast
    from radioopt.exact.association.model import model
    from radioopt.exact.association.search import exact
    from radioopt.heuristics.association.published import cmca, dmca

    published = {"cmca": cmca, "dmca": dmca}
    return Searches(exact=exact, model=model, fast=fast, published=published, certify=certify)


@on_first_use
def _diagnosis() -> Method[Association]:
    from radioopt.exact.association.diagnosis import explain

    return explain


@on_first_use
def _exporter() -> Exporter[Association]:
    from radioopt.exact.association import export

    return export


@on_first_use
def _plotter() -> Draw[Association]:
    from radioopt._plots.association import draw

    return draw


@on_first_use
def _planning() -> Planning[Association, AssociationAllocation]:
    from radioopt.bounds.association.budget_cuts import cuts
    from radioopt.instances.association import budgets

    return Planning(budgeting=budgets, cutter=cuts)


@on_first_use
def _prover() -> Prove[Association]:
    from radioopt.exact.association.prover import prove

    return prove


@on_first_use
def _repairer() -> Repair[Association, AssociationAllocation]:
    from radioopt.heuristics.association.repair import repair

    return functools.partial(repair, methods=(_searches().fast, _searches().exact))


ASSOCIATION = Problem(
    instance_class=Association,
    allocation_class=AssociationAllocation,
    check_allocation=evaluate,
    check_certificate=bound,
    metrics=metrics,
    axis_unit=AXIS_UNIT,
    unit=unit,
    summary=summary,
    methods_on_solver=("exact", "model"),
    scenario=_scenario,
    searches=_searches,
    diagnosis=_diagnosis,
    exporter=_exporter,
    plotter=_plotter,
    planning=_planning,
    tree_rules=rules_of,
    prover=_prover,
    repairer=_repairer,
)
