"""The parts of goodput."""

from typing import TYPE_CHECKING

from radioopt._problems.record import Draw, Exporter, Planning, Problem, Prove, Repair, Searches, on_first_use
from radioopt.instances.goodput import Goodput, GoodputAllocation
from radioopt.instances.goodput.evaluation import evaluate
from radioopt.instances.goodput.metrics import AXIS_UNIT, metrics, summary, unit
from radioopt.proofs.goodput.certificate import bound
from radioopt.proofs.goodput.rules import GoodputRules

if TYPE_CHECKING:
    from radioopt.instances.options import Scenario


@on_first_use
def _scenario() -> type["Scenario"]:
    from radioopt.instances.goodput.scenario import GoodputScenario

    return GoodputScenario


@on_first_use
def _searches() -> Searches[Goodput]:
    from radioopt.bounds.goodput.relaxation import certify
    from radioopt.exact.goodput.bbba import bbba
    from radioopt.exact.goodput.fast import fast
    from radioopt.exact.goodput.model import model
    from radioopt.exact.goodput.search import exact
    from radioopt.heuristics.goodput.exhaustive import esba_ebpa, esba_opa
    from radioopt.heuristics.goodput.greedy import gaba_ebpa, gaba_opa, gaba_raw
    from radioopt.heuristics.goodput.relaxed import rrba, rrba_gaba

    published = {
        "esba-opa": esba_opa,
        "esba-ebpa": esba_ebpa,
        "gaba-opa": gaba_opa,
        "gaba-ebpa": gaba_ebpa,
        "gaba-raw": gaba_raw,
        "rrba": rrba,
        "rrba-gaba": rrba_gaba,
        "bbba": bbba,
    }
    return Searches(exact=exact, model=model, fast=fast, published=published, certify=certify)


@on_first_use
def _exporter() -> Exporter[Goodput]:
    from radioopt.exact.goodput import export

    return export


@on_first_use
def _plotter() -> Draw[Goodput]:
    from radioopt._plots.goodput import draw

    return draw


@on_first_use
def _prover() -> Prove[Goodput]:
    from radioopt.exact.goodput.prover import prove

    return prove


@on_first_use
def _repairer() -> Repair[Goodput, GoodputAllocation]:
    from radioopt.heuristics.goodput.repair import repair

    return repair


@on_first_use
def _planning() -> Planning[Goodput, GoodputAllocation]:
    from radioopt.bounds.goodput.budget_cuts import cuts
    from radioopt.instances.goodput import budgets

    return Planning(budgeting=budgets, cutter=cuts)


GOODPUT = Problem(
    instance_class=Goodput,
    allocation_class=GoodputAllocation,
    check_allocation=evaluate,
    check_certificate=bound,
    metrics=metrics,
    axis_unit=AXIS_UNIT,
    unit=unit,
    summary=summary,
    model_kind="nonlinear",
    newer_methods=("gaba-raw",),
    scenario=_scenario,
    searches=_searches,
    diagnosis=None,
    exporter=_exporter,
    plotter=_plotter,
    planning=_planning,
    tree_rules=GoodputRules,
    prover=_prover,
    repairer=_repairer,
)
