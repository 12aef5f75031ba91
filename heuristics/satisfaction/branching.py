"""How a node is split: on whether a terminal counts, on who gets a block, or on a block's level."""

import numpy as np

from radioopt.bounds.satisfaction.choices import Choices
from radioopt.bounds.satisfaction.pricing import Priced
from radioopt.instances.arrays import Boolean, Integer, Real

_WHOLE = 1e-5


def children(choices: Choices, alive: Boolean, priced: Priced, use: Real) -> list[Boolean]:
    """Two masks that share out the node's allocations, the likelier first; none if no block has two choices."""
    count, terminals = len(choices.block), len(choices.need)
    counted = use[count : count + terminals]
    doubt = np.minimum(counted, 1 - counted) * (alive[count : count + terminals] & alive[count + terminals :])
    weight = np.where(priced.cover_cost < np.inf, priced.cover_cost, 0.0) + 1e-3
    score = np.where(doubt > _WHOLE, doubt * weight, 0.0)
    terminal = int(score.argmax())
    if score[terminal] > 0 and weight[terminal] > 0.01:
        return _split(alive, use, np.array([count + terminal]), np.array([count + terminals + terminal]))

    used = np.flatnonzero((use[:count] > _WHOLE) & (use[:count] < 1 - _WHOLE) & alive[:count])
    # For each choice in use: the share of its block that its terminal has at its level or above, and at any level.
    same = (choices.block[used, None] == choices.block[used]) & (choices.terminal[used, None] == choices.terminal[used])
    owned, from_level = same @ use[used], (same & (used[:, None] <= used)) @ use[used]
    importance = np.append(weight, 1e-3)[choices.terminal[used]]
    for share, by_level in ((owned, False), (from_level, True)):
        score = np.minimum(share, 1 - share) * importance * (share < 1 - _WHOLE)
        for choice in used[np.argsort(-score, kind="stable")[: np.count_nonzero(score > 0)]]:
            rivals = np.flatnonzero((choices.block == choices.block[choice]) & alive[:count])
            side = choices.terminal[rivals] == choices.terminal[choice]
            if by_level:
                side = choices.level[rivals] >= choices.level[choice]
            if not side.all():
                return _split(alive, use, rivals[side], rivals[~side])

    # The point is whole, yet the node is open: the checker refused it, or the prices have not converged.
    live = np.flatnonzero(alive[:count])
    live = live[np.bincount(choices.block[live], minlength=1)[choices.block[live]] > 1]
    if not len(live):
        return []
    choice = live[(use[live] * (choices.power[live] + 1e-9)).argmax()]
    rivals = live[(choices.block[live] == choices.block[choice]) & (live != choice)]
    return _split(alive, use, np.array([choice]), rivals)


def _split(alive: Boolean, use: Real, these: Integer, those: Integer) -> list[Boolean]:
    with_these, with_those = alive.copy(), alive.copy()
    with_these[those] = with_those[these] = False
    return [with_these, with_those] if use[these].sum() >= 0.4 else [with_those, with_these]
