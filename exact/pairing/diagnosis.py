"""Names the limit that leaves a user without an AP."""

import numpy as np

from radioopt.instances.errors import listed
from radioopt.instances.pairing import Pairing
from radioopt.solvers.search import Search


def explain(instance: Pairing, search: Search) -> None:
    reasons = ["Every user needs at least one AP."]
    barred = np.flatnonzero(instance.max_aps_per_user < 1)
    if barred.size:
        names = barred if instance.user_names is None else instance.user_names[barred]
        reasons.append(f"'max_aps_per_user' is 0 for user {listed(names)}: give at least 1, or leave the user out.")
    if instance.max_pairings < instance.users:
        reasons.append(f"'max_pairings' is {instance.max_pairings}: give at least {instance.users}, one for each user.")
    search.note("explanation", " ".join(reasons))
