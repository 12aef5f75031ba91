"""The certificate's checker, on certificates that are written out here."""

import numpy as np
import pytest

import radioopt
from radioopt import Multiplexing

# Three pairs on one subcarrier, of which any two conflict.
TRIANGLE = Multiplexing(gain=np.ones((3, 3, 1)), noise_w=1, subcarriers_per_block=1, target_sinr_db=3)
CLIQUE = {
    "kind": "cuts",
    "cut_size": [2, 2, 2],
    "cut_entry": [0, 1, 0, 2, 1, 2],
    "cut_price": [0, 0, 0],
    "witness": [1, 1, 1, 1, 1, 1],
    "clique_size": [3],
    "clique_entry": [0, 1, 2],
    "clique_price": [1],
}


def report(instance, **changes):
    return radioopt.check(instance, {"status": "unknown", "allocation": None, "certificate": CLIQUE | changes})


def one_cut(instance, entries, witness):
    cut = {"cut_size": [len(entries)], "cut_entry": entries, "cut_price": [1], "witness": witness}
    return report(instance, **cut, clique_size=[], clique_entry=[], clique_price=[]).certified_bound


def test_a_clique_counts_only_if_each_of_its_couples_has_a_witness():
    assert report(TRIANGLE).certified_bound == 1
    for witness in ([1, 0.4], [1, 0], [0, 0], [1, 1e-320]):
        assert report(TRIANGLE, witness=[1, 1, 1, 1, *witness]).certified_bound == 3
    assert report(TRIANGLE.replace(target_sinr_db=-1)).certified_bound == 3


def test_a_witness_must_beat_the_checkers_tolerance():
    assert one_cut(TRIANGLE.replace(target_sinr_linear=1 + 2e-9), [0, 1], [1, 1]) == 2
    assert one_cut(TRIANGLE.replace(target_sinr_linear=1 + 0.9e-9), [0, 1], [1, 1]) == 3


def test_a_cap_refutes_a_set_whose_radius_is_below_one():
    """At a target of 1/2, two pairs need 1 W each."""
    half = TRIANGLE.replace(target_sinr_linear=0.5)
    assert one_cut(half.replace(max_subcarrier_power_w=0.99), [0, 1], [7, 7]) == 2
    assert one_cut(half.replace(max_subcarrier_power_w=1), [0, 1], [7, 7]) == 3


def test_block_powers_refute_what_subcarrier_powers_allow():
    """Each pair drowns the other on a different subcarrier."""
    gain = np.array([[[1, 1], [2, 0]], [[0, 2], [1, 1]]])
    instance = Multiplexing(gain=gain, noise_w=1, subcarriers_per_block=2, target_sinr_db=0)
    assert one_cut(instance, [0, 1], [1, 1, 1, 1]) == 2
    assert one_cut(instance.replace(power_per="block"), [0, 1], [1, 1]) == 1


def test_a_pair_does_not_disturb_itself():
    instance = Multiplexing(
        gain=np.ones((1, 1, 2)), noise_w=1, subcarriers_per_block=1, target_sinr_db=9, leakage=[1, 1]
    )
    assert one_cut(instance, [0, 1], [1, 1]) == 2


@pytest.mark.parametrize(
    "change",
    [
        {"kind": "lp"},
        {"cut_entry": [0, 0, 0, 2, 1, 2]},
        {"cut_entry": [0, 1, 0, 2, 1, 3]},
        {"cut_entry": [0, 1.5, 0, 2, 1, 2]},
        {"cut_size": [2, 2, 1e18]},
        {"clique_entry": [0, 1, 1]},
        {"clique_price": [-1]},
        {"witness": [1, 1]},
        {"witness": [1, 1, 1, 1, 1, None]},
        {"cut_price": None},
    ],
)
def test_a_malformed_certificate_fails_the_check(change):
    assert [violation.constraint for violation in report(TRIANGLE, **change).violations] == ["certificate"]
