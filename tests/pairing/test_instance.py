"""The data, the checker of allocations, the metrics, the scenario and the plot."""

import numpy as np
import pytest

import radioopt
from radioopt import InstanceError, Pairing
from radioopt.instances.pairing.scenario import path_loss_db

CROSSED = Pairing(channel=[[2, 1j], [1, 3]], ap_power_w=[1, 4], noise_w=[1, 2], max_pairings=3, max_aps_per_user=[2, 1])


def test_a_user_hears_a_stream_without_conjugation():
    """User 0 hears 2 + 1j·(-1j) = 3 against 1 + |1j|², and user 1 hears 3 against 2 + |1 - 3j|²."""
    start = {"paired": [[1, 1], [0, 1]], "precoder": [[1, -1j], [0, 1]]}
    result = radioopt.solve(CROSSED, lambda _: start)
    assert result.objective == pytest.approx(9 / 12)
    assert result.metrics["user_sinr_db"] == pytest.approx(10 * np.log10([9 / 2, 9 / 12]))
    assert result.metrics["sinr_db"] == pytest.approx(10 * np.log10(0.75))
    assert result.metrics["rate_bps_per_hz"] == pytest.approx(np.log2(1.75))
    assert result.metrics["ap_power_used_w"] == pytest.approx([1, 2])


@pytest.mark.parametrize(
    ("paired", "precoder", "broken"),
    [
        ([[1, 0], [0, 1]], [[1, 1e-200], [0, 1]], {"precoder"}),
        ([[1, 0], [0, 1]], [[1 + 1e-8, 0], [0, 1]], {"ap_power_w"}),
        ([[1, 0], [0, 1]], [[1 + 1e-10, 0], [0, 1]], set()),
        ([[1, 1], [0, 0]], [[1, 0], [0, 0]], {"aps_per_user"}),
        ([[1, 0], [1, 1]], [[0, 0], [0, 1]], {"max_aps_per_user"}),
        ([[1, 1], [1, 1]], [[1, 0], [0, 1]], {"max_aps_per_user", "max_pairings"}),
    ],
)
def test_the_checker_names_each_broken_constraint(paired, precoder, broken):
    report = radioopt.check(CROSSED, {"paired": paired, "precoder": precoder})
    assert {violation.constraint for violation in report.violations} == broken


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"channel": [[1, np.nan]]}, "'channel' is nan"),
        ({"channel": [[1, 1e200]]}, "an SNR above 300 dB"),
        ({"noise_w": 0}, "'noise_w' is 0"),
        ({"ap_power_w": [1, 1, 1]}, "2 APs"),
        ({"max_pairings": 1.5}, "whole number"),
        ({"channel": np.ones((1, 513))}, "size limit"),
    ],
)
def test_bad_input_is_named(fields, message):
    with pytest.raises(InstanceError, match=message):
        Pairing(**{"channel": [[1, 2]], "ap_power_w": 1} | fields)


def test_the_loss_is_winner_c2():
    """(44.9 - 6.55·log 25)·2 + 34.46 + 5.83·log 25 at 100 m and 5 GHz."""
    assert path_loss_db(np.array(100.0), 5e9) == pytest.approx(114.097, abs=1e-3)


@pytest.mark.parametrize(("density", "snr_db"), [("sparse", 16), ("dense", 26)])
def test_the_scenario_has_the_papers_mean_link_snr(density, snr_db):
    """Before Rayleigh fading, whose mean in dB is -2.507."""
    drops = [radioopt.generate("pairing", seed, density=density) for seed in range(400)]
    snr = [np.abs(each.channel) ** 2 * each.ap_power_w / 6 / each.noise_w[:, None] for each in drops]
    assert np.mean(10 * np.log10(snr)) + 2.507 == pytest.approx(snr_db, abs=0.4)


def test_the_drop_does_not_depend_on_the_limits():
    total, each = radioopt.generate("pairing", 3), radioopt.generate("pairing", 3, max_aps_per_user=2)
    assert np.array_equal(total.channel, each.channel)
    assert (total.max_pairings, each.max_pairings) == (12, np.inf)


@pytest.mark.parametrize("changes", [{}, {"user_position_m": None}, {"max_pairings": 1}, {"ap_power_w": 0}])
def test_the_plot_shows_every_pairing(changes, tmp_path):
    instance = radioopt.generate("pairing", users=3, aps=4).replace(user_names=["$a^$", "b", "c"], **changes)
    result = radioopt.solve(instance)
    marks = radioopt.plot(instance, result, tmp_path / "plot.png").axes[0].collections[0]
    shown = marks.get_offsets() if instance.user_position_m is None else marks.get_segments()
    assert len(shown) == result.metrics.get("pairings", 0)
