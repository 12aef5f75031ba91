"""The paper's scenario: device pairs in one cell, with shadowing and indoor fading."""

from typing import Literal

import numpy as np
from pydantic import Field

from radioopt.instances.arrays import Real
from radioopt.instances.errors import InstanceError
from radioopt.instances.multiplexing.instance import MOST_GAINS, Multiplexing
from radioopt.instances.multiplexing.leakage import WAVEFORMS
from radioopt.instances.options import Scenario
from radioopt.instances.units import from_db

# ITU indoor channel B
_DELAY_S = 1e-9 * np.array([0, 100, 200, 300, 500, 700])
_TAP_DB = np.array([0, -3.6, -7.2, -10.8, -18, -25.2])


class MultiplexingScenario(Scenario):
    """Device pairs dropped in a round cell, each receiver near its transmitter."""

    pairs: int = Field(12, ge=1, le=1000, description="Device pairs; the paper has 12 to 24.")
    blocks: int = Field(25, ge=1, description="Resource blocks.")
    subcarriers_per_block: int = Field(12, ge=1, le=1024, description="The width of a block.")
    subcarrier_spacing_hz: float = Field(15e3, gt=0, description="Sets the noise, the fading and the rates.")
    waveform: Literal["ofdm", "fbmc", "synchronous"] = Field("ofdm", description="Sets the leakage, not the drop.")
    power_per: Literal["subcarrier", "block"] = Field("subcarrier", description="What has a power of its own.")
    target_sinr_db: float = Field(10, description="On every active subcarrier.")
    max_subcarrier_power_w: float | None = Field(None, ge=0, description="A cap on each subcarrier's power.")
    cell_radius_m: float = Field(500, gt=0, description="Transmitters are uniform on this disc.")
    pair_radius_m: float = Field(50, gt=0, description="Each receiver is uniform on this disc around its transmitter.")
    min_distance_m: float = Field(1, gt=0, description="Shorter paths lose as much as this one.")
    shadowing_db: float = Field(4, ge=0, le=100, description="The deviation of log-normal shadowing.")
    noise_dbm_per_hz: float = Field(-174, ge=-300, le=300, description="Thermal noise.")

    def draw(self, rng: np.random.Generator) -> Multiplexing:
        pairs, subcarriers = self.pairs, self.blocks * self.subcarriers_per_block
        if pairs**2 * subcarriers > MOST_GAINS:
            raise InstanceError(
                f"pairs x pairs x subcarriers is {pairs**2 * subcarriers:,}, past the size limit of {MOST_GAINS:,}. "
                "Give fewer 'pairs' or 'blocks'."
            )
        transmitter = _on_disc(pairs, self.cell_radius_m, rng)
        receiver = transmitter + _on_disc(pairs, self.pair_radius_m, rng)
        distance_m = np.maximum(np.linalg.norm(receiver[:, None] - transmitter, axis=2), self.min_distance_m)
        loss_db = 140 + 36.8 * np.log10(distance_m / 1000) + self.shadowing_db * rng.standard_normal((pairs, pairs))
        energy = from_db(_TAP_DB) / from_db(_TAP_DB).sum()
        taps = rng.standard_normal((pairs, pairs, len(energy), 2)) @ np.array([1, 1j]) * np.sqrt(energy / 2)
        phase = np.exp(-2j * np.pi * np.outer(_DELAY_S, self.subcarrier_spacing_hz * np.arange(subcarriers)))
        gain = np.empty((pairs, pairs, subcarriers))
        for pair in range(pairs):
            gain[pair] = from_db(-loss_db[pair, :, None]) * np.abs(taps[pair] @ phase) ** 2
        return Multiplexing(
            gain=gain,
            noise_w=from_db(self.noise_dbm_per_hz - 30) * self.subcarrier_spacing_hz,
            subcarriers_per_block=self.subcarriers_per_block,
            target_sinr_db=self.target_sinr_db,
            leakage=WAVEFORMS.get(self.waveform),
            power_per=self.power_per,
            max_subcarrier_power_w=self.max_subcarrier_power_w,
            subcarrier_spacing_hz=self.subcarrier_spacing_hz,
            transmitter_position_m=transmitter,
            receiver_position_m=receiver,
        )


def _on_disc(count: int, radius_m: float, rng: np.random.Generator) -> Real:
    radius, angle = radius_m * np.sqrt(rng.random(count)), 2 * np.pi * rng.random(count)
    return np.column_stack([radius * np.cos(angle), radius * np.sin(angle)])
