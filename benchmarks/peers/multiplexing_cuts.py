"""Multiplexing with binaries alone, on HiGHS: solve, forbid the smallest sets that have no powers, and solve again."""

import functools
import time
from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

import radioopt
from benchmarks.peers import Answer
from radioopt.instances.arrays import Boolean, Integer, Real


def lazy_cuts(instance: radioopt.Multiplexing, seconds: float, gap: float) -> Answer:
    """Cuts are sought within one block, then two, and last in the whole band."""
    deadline, powers = time.perf_counter() + seconds, _Powers(instance)
    entries = instance.blocks * instance.pairs
    active, cuts, best, bound = np.ones((instance.blocks, instance.pairs), bool), [], None, float(entries)
    while time.perf_counter() < deadline:
        for width in (1, 2, instance.blocks):
            for first in range(instance.blocks - width + 1):
                if time.perf_counter() < deadline:
                    cuts += _cuts(powers, active, first, width, deadline)
        if time.perf_counter() < deadline:  # what the cuts have left is feasible
            best = max(best or 0.0, float(active.sum()))
        if best is not None and best >= bound * (1 - gap):
            return Answer(True, best, bound)
        sizes = np.array([len(cut) for cut in cuts])
        rows = sparse.csr_array((np.ones(sizes.sum()), np.concatenate(cuts), np.append(0, sizes.cumsum())))
        rows.resize(len(cuts), entries)
        found = milp(
            -np.ones(entries),
            constraints=LinearConstraint(rows, ub=sizes - 1),
            integrality=1,
            bounds=Bounds(0, 1),
            options={"time_limit": max(deadline - time.perf_counter(), 0.01), "mip_rel_gap": gap},
        )
        if found.x is not None:
            active, bound = found.x.reshape(active.shape) > 0.5, min(bound, np.floor(1e-6 - found.mip_dual_bound))
    return Answer(False, best, bound)


class _Powers:
    """The paper's equation 10, for a power on each subcarrier. An entry is block·pairs + pair.

    Leakage reaches only the next block, so the system is block tridiagonal.
    """

    def __init__(self, instance: radioopt.Multiplexing) -> None:
        self.pairs, self.width = instance.pairs, instance.subcarriers_per_block
        self.cap = instance.max_subcarrier_power_w
        by_block = (self.pairs, instance.blocks, self.width)
        self.gain = (instance.gain * (1 - np.eye(self.pairs))[:, :, None]).reshape(self.pairs, *by_block)
        demand = 10 ** (instance.target_sinr_db / 10) / np.einsum("kkl->kl", instance.gain)
        self.demand, self.alone = demand.reshape(by_block), (demand * instance.noise_w).reshape(by_block)
        self.leakage = np.pad(instance.leakage, (0, 2 * self.width))
        self.feasible: set[bytes] = set()
        self._between = functools.lru_cache(100)(self._coupling)

    def _coupling(self, here: int, there: int) -> Real:
        """Ψ from one block to another: pair x pair x subcarrier x subcarrier."""
        apart = np.abs(np.subtract.outer(*2 * [np.arange(self.width)]) + (here - there) * self.width)
        return self.demand[:, None, here, :, None] * self.gain[:, :, there, None] * self.leakage[apart]

    def strain(self, entries: Integer) -> Real | None:
        """None if these rising entries have powers within the caps; otherwise how much each is at fault."""
        block, pair = np.divmod(entries, self.pairs)
        members = {each: pair[block == each] for each in np.unique(block).tolist()}

        def part(here: int, there: int) -> Real:
            found = self._between(here, there)[np.ix_(members[here], members[there])]
            return found.transpose(0, 2, 1, 3).reshape(len(members[here]) * self.width, -1)

        solved = {}  # each block's powers, as a function of the next block's
        for here, some in members.items():
            matrix, right = np.eye(len(some) * self.width) - part(here, here), self.alone[some, here].reshape(-1, 1)
            if here - 1 in members:
                carried = part(here, here - 1) @ solved[here - 1]
                matrix, right = matrix - carried[:, 1:], right + carried[:, :1]
            solved[here] = np.linalg.solve(
                matrix, np.hstack([right, part(here, here + 1)]) if here + 1 in members else right
            )
        powers: dict[int, Real] = {}
        for here in reversed(members):
            powers[here] = solved[here] @ np.append(1, powers.get(here + 1, []))
        power = np.concatenate([powers[here] for here in members]).reshape(-1, self.width)
        if ((power > 0) & (power <= self.cap[pair, None])).all():
            return None
        return np.abs(power / self.alone[pair, block]).max(1) + 1e9 * (power < 0).any(1)


def _cuts(powers: _Powers, active: Boolean, first: int, width: int, deadline: float) -> Iterator[Integer]:
    """Minimal infeasible sets among the active entries of some blocks. One entry of each is switched off."""
    while time.perf_counter() < deadline:
        entries = first * powers.pairs + np.flatnonzero(active[first : first + width])
        if not len(entries) or entries.tobytes() in powers.feasible:
            return
        if (strain := powers.strain(entries)) is None:
            powers.feasible.add(entries.tobytes())
            return
        entries, count = entries[np.argsort(-strain)], 2
        while count < len(entries) and powers.strain(np.sort(entries[:count])) is None:
            count *= 2
        cut = entries[:count]
        for entry in cut[::-1]:
            if (
                time.perf_counter() < deadline
                and len(rest := cut[cut != entry])
                and powers.strain(np.sort(rest)) is not None
            ):
                cut = rest
        active.flat[cut[0]] = False
        yield cut
