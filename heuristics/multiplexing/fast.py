"""Our heuristic for multiplexing."""

from radioopt.heuristics.multiplexing.climb import LARGE, Climb
from radioopt.heuristics.multiplexing.published import fdma_set, frobenius_set, infinity_norm_set
from radioopt.instances.multiplexing import Multiplexing
from radioopt.models.multiplexing.oracle import until_out_of_time
from radioopt.solvers.search import Search

_ROUNDS, _ROUNDS_IF_LARGE = 10, 4


def fast(instance: Multiplexing, search: Search) -> None:
    """A few rounds of annealing on the cuts, each tested on the true interference."""
    with until_out_of_time:
        climb = Climb(instance, search)
        large = instance.gain.size >= LARGE
        if large:
            climb.commit()
        for _ in range(_ROUNDS_IF_LARGE if large else _ROUNDS):
            rows = climb.rows()
            if not climb.adopt(climb.annealed(rows), rows):
                break
        climb.commit()
        for active in (infinity_norm_set(instance), frobenius_set(instance), fdma_set(instance, search.seed)):
            if active.sum() > search.objective:
                search.offer(climb.oracle.trimmed(active))
