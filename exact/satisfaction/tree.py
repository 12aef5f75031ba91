"""Branch and price. `fast` takes its first few nodes; `equal-power` and `exact` run it to the end."""

import heapq
import itertools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from radioopt.bounds.satisfaction.choices import Choices
from radioopt.bounds.satisfaction.master import Master
from radioopt.bounds.satisfaction.pricing import Priced, bounds_if_taken, price
from radioopt.exact.satisfaction.branching import split_of
from radioopt.exact.satisfaction.splits import Split
from radioopt.heuristics.satisfaction.incumbent import Incumbent
from radioopt.instances.arrays import Boolean, Real

_MOST_BYTES = 300e6  # of waiting nodes; past it the search goes depth first


class _Node(NamedTuple):
    priority: float  # its bound, negated
    number: int
    alive: NDArray[np.uint8]  # packed
    prices: Real
    ceiling: Real
    place: Any  # for the recorder


class Recorder:
    """Hears how the tree grows. A place stands for a node. This one keeps nothing; a proof's keeps it all."""

    root: Any = None

    def settles(self, place: Any, choices: Choices, alive: Boolean) -> bool:
        """Whether it can close the node without prices."""
        return False

    def priced(self, place: Any, priced: Priced | None) -> None:
        """The node's best prices so far; None if it holds at most one allocation, which has been offered."""

    def narrowed(self, place: Any, priced: Priced) -> Any:
        """The place of what these prices leave of the node."""

    def split(self, place: Any, split: Split) -> Sequence[Any]:
        return None, None


def explore(incumbent: Incumbent, start: Priced, recorder: Recorder | None = None) -> Iterator[float]:
    """Certify the root, then yield a bound on the whole problem's objective after each node; -inf for infeasible."""
    search, choices, recorder = incumbent.search, incumbent.choices, recorder or Recorder()
    root, use = start, None
    if start.bound[0] >= incumbent.cutoff and not search.expired:
        master = Master(choices)
        master.add(start)
        root, use = master.solve(choices.everything(), start, incumbent.cutoff, 1e-7 * start.bound[0], search)
        if root.bound[0] >= incumbent.cutoff:
            incumbent.round_off(choices, root, use)
    if root.bound[0] >= incumbent.cutoff:
        incumbent.try_raises()
    incumbent.certify(root)
    recorder.priced(recorder.root, root)
    yield incumbent.whole_bound(root.bound[0])
    if use is not None and root.bound[0] >= incumbent.cutoff:
        yield from _Tree(incumbent, master, root, recorder).bounds()


class _Tree:
    def __init__(self, incumbent: Incumbent, master: Master, root: Priced, recorder: Recorder) -> None:
        self.incumbent, self.master, self.recorder = incumbent, master, recorder
        self.has_twins = len({gains.tobytes() for gains in incumbent.instance.gain.T}) < master.choices.blocks
        self.dropped = -np.inf  # the largest bound of anything given up
        self.waiting: list[_Node] = []
        self.overflow: list[_Node] = []
        self.numbers = itertools.count(0, -1)
        alive = master.choices.everything()
        self.root_bounds = _bounds_if_taken(master.choices, alive, root)
        self.root_cutoff = -np.inf
        place = recorder.narrowed(recorder.root, root)
        self.next: _Node | None = self._node(float(root.bound[0]), alive, root, place)

    def bounds(self) -> Iterator[float]:
        while (self.next or self.overflow or self.waiting) and not self.incumbent.search.done:
            self._narrow()
            node = self.next or (self.overflow.pop() if self.overflow else heapq.heappop(self.waiting))
            self.next = None
            self._visit(node)
            still_open = [*self.waiting[:1], *self.overflow, *([self.next] if self.next else [])]
            yield self.incumbent.whole_bound(max([self.dropped, *(-each.priority for each in still_open)]))

    def _visit(self, node: _Node) -> None:
        incumbent, master, choices, bound = self.incumbent, self.master, self.master.choices, -node.priority
        if self._drops(bound):
            return
        alive = self._without_hopeless(self._unpacked(node), self.root_bounds)
        # If not all blocks reach one level, not all reach the next: the master relies on being told.
        all_reach = choices.tally_table(alive)[: choices.level_tallies, -1]
        all_reach[:] = np.logical_and.accumulate(all_reach)
        if self.recorder.settles(node.place, choices, alive):
            return
        priced = price(choices, alive, node.prices, node.ceiling, master.space)
        priced, use = master.solve(alive, priced, incumbent.cutoff, 2e-5 * bound, incumbent.search)
        if priced.bound[0] < bound:
            bound = float(priced.bound[0])
            self.recorder.priced(node.place, priced)
        if self._drops(bound):
            return
        before = incumbent.value
        self._offer_if_whole(use[: len(choices.block)] > 1 - 1e-6)
        incumbent.round_off(choices, priced, use)
        if not self._drops(bound):
            self._branch(node.place, bound, alive, priced, use, has_improved=incumbent.value > before)

    def _branch(self, place: Any, bound: float, alive: Boolean, priced: Priced, use: Real, has_improved: bool) -> None:
        choices = self.master.choices
        hopeful = self._without_hopeless(alive, _bounds_if_taken(choices, alive, priced))
        if (hopeful != alive).any():
            place = self.recorder.narrowed(place, priced)
        # After a better allocation, or with its point ruled out, the node may close without a branch.
        if has_improved or use @ ~hopeful > 1e-3:
            self.next = self._node(bound, hopeful, priced, place)
        elif split := split_of(self.master, hopeful, priced, use, bound - self.incumbent.cutoff, self.has_twins):
            sides = zip(split.sides(hopeful), self.recorder.split(place, split), strict=True)
            likelier_first = list(sides)[:: -1 if split.above_is_likelier else 1]
            self.next, other = (self._node(bound, side, priced, its_place) for side, its_place in likelier_first)
            node_bytes = other.alive.nbytes + other.prices.nbytes + other.ceiling.nbytes + 500
            if len(self.waiting) * node_bytes < _MOST_BYTES:
                heapq.heappush(self.waiting, other)
            else:
                self.overflow.append(other)
        else:
            self._offer_if_whole(hopeful[: len(choices.block)])
            self.recorder.priced(place, None)

    def _offer_if_whole(self, is_taken: Boolean) -> None:
        choices, taken = self.master.choices, np.flatnonzero(is_taken)
        if len(taken) == choices.blocks:
            self.incumbent.offer(choices, taken[np.argsort(choices.block[taken])])

    def _drops(self, bound: float) -> bool:
        if bound < self.incumbent.cutoff:
            self.dropped = max(self.dropped, bound)
        return bound < self.incumbent.cutoff

    def _without_hopeless(self, alive: Boolean, bounds: Real) -> Boolean:
        hopeless = alive & (bounds < self.incumbent.cutoff)
        self.dropped = max(self.dropped, float(bounds[hopeless].max(initial=-np.inf)))
        return alive ^ hopeless

    def _narrow(self) -> None:
        """Once the root's prices rule out a good part of the choices, forget those everywhere."""
        if self.incumbent.cutoff == self.root_cutoff:
            return
        self.root_cutoff, choices = self.incumbent.cutoff, self.master.choices
        kept = self._without_hopeless(choices.everything(), self.root_bounds)
        kept[choices.first[-1] :] = True
        if kept.mean() < 0.8:

            def narrowed(node: _Node) -> _Node:
                return node._replace(alive=np.packbits(self._unpacked(node)[kept]))

            self.waiting, self.overflow = list(map(narrowed, self.waiting)), list(map(narrowed, self.overflow))
            self.next = self.next and narrowed(self.next)
            self.root_bounds = self.root_bounds[kept]
            self.master.narrow(kept)

    def _node(self, bound: float, alive: Boolean, priced: Priced, place: Any) -> _Node:
        margin = priced.margin_cost[self.master.choices.service]
        ceiling = 1.2 * np.where(priced.counted, np.maximum(priced.cover_cost, margin), margin) + 0.2
        return _Node(-bound, next(self.numbers), np.packbits(alive), priced.prices, ceiling, place)

    def _unpacked(self, node: _Node) -> Boolean:
        return np.unpackbits(node.alive, count=len(self.root_bounds)).view(bool)


def _bounds_if_taken(choices: Choices, alive: Boolean, priced: Priced) -> Real:
    bounds = np.empty(len(alive))
    bounds_if_taken(choices, alive, priced, bounds, np.empty(choices.blocks))
    return bounds
