"""The instance, the checker, the metrics and the scenario."""

import numpy as np
import pytest

import radioopt
from radioopt import InstanceError, Multiplexing

FIELDS = {"gain": np.ones((2, 2, 4)), "noise_w": 1, "subcarriers_per_block": 2, "target_sinr_db": 0}


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"subcarriers_per_block": 3}, "is 3, but there are 4 subcarriers"),
        ({"subcarriers_per_block": 0}, "at least 1"),
        ({"gain": np.ones((2, 3, 4))}, "pairs x pairs x subcarriers"),
        ({"gain": -np.ones((2, 2, 4))}, "gain_db"),
        ({"gain": np.full((2, 2, 4), np.nan)}, "finite"),
        ({"gain": np.zeros((1001, 1001, 2))}, "size limit"),
        ({"noise_w": 0}, "above 0"),
        ({"noise_w": np.ones((4, 2))}, "transpose"),
        ({"leakage": "ofmd"}, "Did you mean 'ofdm'"),
        ({"leakage": []}, "empty"),
        ({"power_per": "blocks"}, "Did you mean 'block'"),
        ({"max_subcarrier_power_w": [1, 2, 3]}, "2 pairs"),
    ],
)
def test_bad_input_is_named(change, words):
    with pytest.raises(InstanceError, match=words):
        Multiplexing(**FIELDS | change)


def test_the_hash_follows_the_leakage_and_not_its_spelling():
    def with_leakage(leakage):
        return Multiplexing(**FIELDS, leakage=leakage).hash

    assert with_leakage("fbmc") == with_leakage([0.8231, 0.0885])
    assert with_leakage(None) == with_leakage(1) != with_leakage([1, 1])


def test_ofdm_leakage_conserves_power():
    """The offsets beyond 9 hold 2·Σ 1/((1 + δ)π²l²), which is 0.02."""
    leakage = Multiplexing(**FIELDS, leakage="ofdm").leakage
    assert 2 * leakage.sum() - leakage[0] == pytest.approx(0.98, abs=0.001)


@pytest.mark.parametrize(
    ("power_w", "change", "broken"),
    [
        ([[1, 1.5, 0, 0], [0, 0, 1.75, 1]], {"leakage": [1, 1 / 3]}, {"target_sinr"}),  # 1.5 < 1 + 1.75 / 3
        ([[1, 1.5, 0, 0], [0, 0, 1.5, 1]], {"leakage": [1, 1 / 3]}, set()),
        ([[1, 1.5, 0, 0], [0, 0, 1.5, 1]], {"power_per": "block"}, {"power_per"}),
        ([[1, 1.5, 0, 0], [0, 0, 1.5, 1]], {"max_subcarrier_power_w": [2, 1.4]}, {"max_subcarrier_power_w"}),
        ([[2, 2, 0, 1e-30], [0, 0, 2, 2]], {}, {"inactive"}),
        ([[2, 2, -1, 0], [0, 0, 2, -2]], {}, {"power_w", "inactive", "target_sinr"}),
        ([[1, 1 - 5e-10, 0, 0], [0, 0, 1, 1]], {}, set()),
        ([[1, 1 - 2e-9, 0, 0], [0, 0, 1, 1]], {}, {"target_sinr"}),
    ],
)
def test_the_checker_names_each_broken_constraint(power_w, change, broken):
    report = radioopt.check(Multiplexing(**FIELDS | change), {"active": np.eye(2), "power_w": power_w})
    assert {violation.constraint for violation in report.violations} == broken


def test_rates_follow_the_count_at_least_powers_and_the_fading_at_raised_ones():
    """Direct gains of 1 and 1/2 need 3 W and 6 W for an SINR of 3. At 6 W each, the SINRs are 6 and 3."""
    gain = np.zeros((2, 2, 2))
    gain[0, 0] = 1, 0.5
    fields = {"gain": gain, "target_sinr_db": 10 * np.log10(3), "pair_names": ["near", "$lost$"]}
    result = radioopt.solve(Multiplexing(**FIELDS | fields))
    assert result.metrics["pair_rate_bps"] == pytest.approx([15e3 * 4, 0])
    assert result.metrics["raised_mean_pair_rate_bps"] == pytest.approx(15e3 * (np.log2(7) + 2) / 2)
    assert result.metrics["total_power_w"] == pytest.approx(9)
    assert (result.metrics["pairs_per_block"], result.metrics["unserved_pairs"]) == ([1], [1])
    assert "unserved   $lost$" in str(result)


def test_the_drop_does_not_depend_on_waveform_power_or_target():
    first = radioopt.generate("multiplexing", 3)
    second = radioopt.generate("multiplexing", 3, waveform="fbmc", power_per="block", target_sinr_db=5)
    assert np.array_equal(first.gain, second.gain)
    assert (len(first.leakage), len(second.leakage), first.gain.shape) == (10, 2, (12, 12, 300))
    assert first.noise_w[0, 0] == pytest.approx(5.9716e-17, rel=1e-4, abs=0)


def test_the_scenario_has_the_papers_loss_and_fading_of_unit_energy():
    instance = radioopt.generate("multiplexing", 0, pairs=60, blocks=2, shadowing_db=0)
    distance_m = np.linalg.norm(instance.receiver_position_m[:, None] - instance.transmitter_position_m, axis=2)
    assert distance_m.diagonal().max() <= 50
    assert (instance.gain.mean(2) * 1e14 * (distance_m / 1000) ** 3.68).mean() == pytest.approx(1, abs=0.06)


@pytest.mark.parametrize(("cap", "positions", "panels"), [(None, True, 4), (0, False, 1)])
def test_the_plot_shows_the_grid_and_the_layout(tmp_path, cap, positions, panels):
    instance = radioopt.generate("multiplexing", pairs=4, blocks=3, max_subcarrier_power_w=cap)
    instance = instance if positions else instance.replace(receiver_position_m=None)
    result = radioopt.solve(instance, "fdma")
    figure = radioopt.plot(instance, result, tmp_path / "plan.png")
    assert len(figure.axes) == panels
    assert np.array_equal(~np.ma.getmaskarray(figure.axes[0].images[0].get_array()), result.allocation.active)
