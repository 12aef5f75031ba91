"""The paper's scenario: APs and users dropped on a square, with WINNER II loss, shadowing and Rayleigh fading."""

from typing import Literal

import numpy as np
from pydantic import Field

from radioopt.instances.arrays import Real
from radioopt.instances.options import Scenario
from radioopt.instances.pairing.instance import Pairing
from radioopt.instances.units import from_db

# For 6 APs. They give the paper's mean link SNRs, 16 and 26 dB, with an AP's power split evenly over 6 users.
_SIDE_M = {"sparse": 284.0, "dense": 149.0}
_AP_HEIGHT_M = 25.0
_LEAST_DISTANCE_M = 10.0


class PairingScenario(Scenario):
    """Distributed MIMO on one resource block."""

    users: int = Field(6, ge=1, le=256, description="Users.")
    aps: int = Field(6, ge=1, le=512, description="Access points.")
    density: Literal["sparse", "dense"] = Field("sparse", description="A mean link SNR of 16 or 26 dB at 6 x 6.")
    side_m: float | None = Field(None, gt=0, description="The square's side; by default it keeps the APs' density.")
    max_pairings: int | None = Field(None, ge=0, description="In all; two for each user if no limit is given.")
    max_aps_per_user: int | None = Field(None, ge=0, description="For each user.")
    ap_power_w: float = Field(0.1, ge=0, description="Of each AP.")
    frequency_hz: float = Field(2e9, gt=0, description="The carrier.")
    bandwidth_hz: float = Field(180e3, gt=0, description="Of the block; it sets the noise.")
    noise_figure_db: float = Field(9, ge=0, le=100, description="Added to -174 dBm/Hz.")
    shadowing_db: float = Field(8, ge=0, le=30, description="Its standard deviation.")

    def draw(self, rng: np.random.Generator) -> Pairing:
        side = self.side_m or _SIDE_M[self.density] * np.sqrt(self.aps / 6)
        ap_xy, user_xy = rng.uniform(0, side, (self.aps, 2)), rng.uniform(0, side, (self.users, 2))
        distance = np.maximum(np.linalg.norm(user_xy[:, None] - ap_xy, axis=2), _LEAST_DISTANCE_M)
        loss_db = path_loss_db(distance, self.frequency_hz) + self.shadowing_db * rng.normal(size=distance.shape)
        fading = (rng.normal(size=distance.shape) + 1j * rng.normal(size=distance.shape)) / np.sqrt(2)
        no_limit_given = self.max_pairings is None and self.max_aps_per_user is None
        return Pairing(
            channel=np.sqrt(from_db(-loss_db)) * fading,
            ap_power_w=self.ap_power_w,
            noise_w=from_db(-204 + self.noise_figure_db) * self.bandwidth_hz,
            max_pairings=2 * self.users if no_limit_given else self.max_pairings,
            max_aps_per_user=self.max_aps_per_user,
            user_position_m=user_xy,
            ap_position_m=ap_xy,
        )


def path_loss_db(distance_m: Real, frequency_hz: float) -> Real:
    """WINNER II, case C2 without a line of sight."""
    height = np.log10(_AP_HEIGHT_M)
    at_one_metre = 34.46 + 5.83 * height + 23 * np.log10(frequency_hz / 5e9)
    loss: Real = at_one_metre + (44.9 - 6.55 * height) * np.log10(distance_m)
    return loss
