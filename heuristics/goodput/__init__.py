"""Goodput: the paper's power and bit allocations, and ours."""

from radioopt.heuristics.goodput.exhaustive import esba_ebpa, esba_opa
from radioopt.heuristics.goodput.greedy import gaba_ebpa, gaba_opa
from radioopt.heuristics.goodput.lagrangian import fast
from radioopt.heuristics.goodput.power import ebpa, opa
from radioopt.heuristics.goodput.relaxed import bbba, rrba, rrba_gaba

__all__ = ["ebpa", "opa"]

METHODS = {
    "fast": fast,
    "esba-opa": esba_opa,
    "esba-ebpa": esba_ebpa,
    "gaba-opa": gaba_opa,
    "gaba-ebpa": gaba_ebpa,
    "rrba": rrba,
    "rrba-gaba": rrba_gaba,
    "bbba": bbba,
}
