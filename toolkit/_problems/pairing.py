"""The parts of pairing."""

import math
from typing import TYPE_CHECKING

from radioopt._problems.record import Draw, Exporter, Method, Planning, Problem, Prove, Repair, Searches, on_first_use
from radioopt.instances.pairing import Pairing, PairingAllocation
from radioopt.instances.pairing.evaluation import evaluate
from radioopt.instances.pairing.metrics import AXIS_UNIT, metrics, summary, unit
from radioopt.proofs.pairing.certificate import bound
from radioopt.proofs.pairing.rules import PairingRules

if TYPE_CHECKING:
    from radioopt.instances.options import Scenario


@on_first_use
def _scenario() -> type["Scenario"]:
    from radioopt.instances.pairing.scenario import PairingScenario

    return PairingScenario


@on_first_use
def _searches() -> Searches[Pairing]:
    from radioopt.exact.pairing.fast import fast
    from radioopt.exact.pairing.model import model
    from radioopt.exact.pairing.prover import certify, prove_roughly
    from radioopt.exact.pairing.search import exact
    from radioopt.heuristics.pairing.baselines import clust_1, clust_2, random
    from radioopt.heuristics.pairing.greedy import greedy

    published = {"greedy": greedy, "clust-1": clust_1, "clust-2": clust_2, "random": random}
    return Searches(
        exact=exact, model=model, fast=fast, published=published, certify=certify, prove_roughly=prove_roughly
    )


@on_first_use
def _diagnosis() -> Method[Pairing]:
    from radioopt.exact.pairing.diagnosis import explain

    return explain


@on_first_use
def _exporter() -> Exporter[Pairing]:
    from radioopt.exact.pairing import export

    return export


@on_first_use
def _plotter() -> Draw[Pairing]:
    from radioopt._plots.pairing import draw

    return draw


@on_first_use
def _prover() -> Prove[Pairing]:
    from radioopt.exact.pairing.prover import prove

    return prove


@on_first_use
def _repairer() -> Repair[Pairing, PairingAllocation]:
    from radioopt.heuristics.pairing.repair import repair

    return repair


@on_first_use
def _planning() -> Planning[Pairing, PairingAllocation]:
    from radioopt.bounds.pairing.budget_cuts import cuts
    from radioopt.instances.pairing import budgets

    return Planning(budgeting=budgets, cutter=cuts, at_value=budgets.at_value)


PAIRING = Problem(
    instance_class=Pairing,
    allocation_class=PairingAllocation,
    check_allocation=evaluate,
    check_certificate=bound,
    metrics=metrics,
    axis_unit=AXIS_UNIT,
    unit=unit,
    summary=summary,
    model_kind="cone",
    rate_of=math.log1p,
    scenario=_scenario,
    searches=_searches,
    diagnosis=_diagnosis,
    exporter=_exporter,
    plotter=_plotter,
    planning=_planning,
    tree_rules=PairingRules,
    prover=_prover,
    repairer=_repairer,
)
