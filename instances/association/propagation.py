"""Mean air-to-ground path loss (Al-Hourani, Kandeepan and Lardner, 2014)."""

from typing import Any, NamedTuple

import numpy as np
from scipy.constants import speed_of_light
from scipy.optimize import brentq


class Environment(NamedTuple):
    a: float
    b: float
    los_loss_db: float
    nlos_loss_db: float


ENVIRONMENTS = {
    "suburban": Environment(4.88, 0.43, 0.1, 21),
    "urban": Environment(9.61, 0.16, 1, 20),
    "dense-urban": Environment(12.08, 0.11, 1.6, 23),
    "high-rise": Environment(27.23, 0.08, 2.3, 34),
}


def path_loss_db(ground_m: Any, height_m: Any, frequency_hz: float, environment: Environment) -> Any:
    """Free-space loss, plus the excess losses weighted by the probability of a line of sight."""
    a, b, los_loss_db, nlos_loss_db = environment
    line_of_sight = 1 / (1 + a * np.exp(-b * (np.degrees(np.arctan2(height_m, ground_m)) - a)))
    free_space = 20 * np.log10(4 * np.pi * frequency_hz * np.hypot(ground_m, height_m) / speed_of_light)
    return free_space + line_of_sight * los_loss_db + (1 - line_of_sight) * nlos_loss_db


def coverage_radius_m(max_loss_db: float, height_m: float, frequency_hz: float, environment: Environment) -> float:
    """The ground distance at which the loss reaches its limit; 0 if it is past it right below the hub."""

    def excess(ground_m: float) -> float:
        return float(path_loss_db(ground_m, height_m, frequency_hz, environment)) - max_loss_db

    return 0.0 if excess(0) >= 0 else 1e8 if excess(1e8) <= 0 else float(brentq(excess, 0, 1e8))
