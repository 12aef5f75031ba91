"""Arrays, weights, masks and limits on an AP's users."""

import numpy as np
import pytest

import radioopt
from radioopt import InstanceError, Pairing
from tests.pairing.test_methods import proved

ARRAYS = Pairing(channel=[[3, 4j, 2], [1, 0, 1]], antennas_per_ap=[2, 1], ap_power_w=[1, 4], weight=[2, 1])
EVERYTHING = radioopt.generate("pairing", 3, users=4, aps=4, antennas_per_ap=2, max_pairings=7).replace(
    max_users_per_ap=[2, 2, 3, 1],
    weight=[1, 2, 1, 4],
    allowed=~np.eye(4, k=1, dtype=bool),
    forced=np.diag([True, False, False, False]),
)


def test_the_checker_adds_up_an_aps_antennas_and_divides_by_the_weight():
    """User 0 hears 3·0.6 + 4j·(-0.8j) = 5 against 1 + 2², and user 1 hears 1 against 1 + 0.6²."""
    answer = {"paired": [[1, 0], [0, 1]], "precoder": [[0.6, -0.8j, 0], [0, 0, 1]]}
    assert radioopt.check(ARRAYS, answer).objective == pytest.approx(1 / 1.36)
    assert radioopt.check(ARRAYS.replace(weight=[10, 1]), answer).objective == pytest.approx(0.5)
    assert radioopt.solve(ARRAYS, lambda _: answer).metrics["ap_power_used_w"] == pytest.approx([1, 1])
    for change, broken in (
        ({"ap_power_w": 0.9}, "ap_power_w"),
        ({"max_users_per_ap": [1, 0]}, "max_users_per_ap"),
        ({"allowed": [[0, 1], [1, 1]]}, "allowed"),
        ({"forced": [[0, 1], [0, 0]]}, "forced"),
    ):
        assert {each.constraint for each in radioopt.check(ARRAYS.replace(**change), answer).violations} == {broken}


def test_one_user_adds_the_norms_of_its_best_arrays():
    instance = Pairing(channel=[[3, 4j, 2, 1, 2, 2]], antennas_per_ap=[2, 1, 3], ap_power_w=1, max_pairings=2, weight=4)
    assert proved(instance).objective == pytest.approx((5 + 3) ** 2 / 4, rel=1e-4)
    assert proved(instance.replace(forced=[[0, 1, 0]])).objective == pytest.approx((5 + 2) ** 2 / 4, rel=1e-4)
    assert proved(instance.replace(allowed=[[0, 1, 1]])).objective == pytest.approx((3 + 2) ** 2 / 4, rel=1e-4)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"channel": np.ones((2, 2, 2))}, r"reshape\(users, -1\)"),
        ({"antennas_per_ap": 3}, "2 APs 6 antennas"),
        ({"antennas_per_ap": [1, 2]}, "2 APs 3 antennas"),
        ({"antennas_per_ap": 0}, "at least 1"),
        ({"ap_power_w": [1, 1]}, "transpose"),
        ({"weight": [1, 0]}, "above 0"),
        ({"allowed": False, "forced": True}, "'forced' is true"),
        ({"channel": np.ones((200, 100)), "antennas_per_ap": 100}, "size limit"),
    ],
)
def test_bad_fields_are_named(fields, message):
    with pytest.raises(InstanceError, match=message):
        Pairing(**{"channel": np.ones((2, 4)), "ap_power_w": 1} | fields)


def test_fields_at_their_defaults_change_nothing():
    plain = radioopt.generate("pairing")
    spelt = plain.replace(antennas_per_ap=1, weight=1, allowed=True, forced=False, max_users_per_ap=[None] * 6)
    assert spelt.hash == plain.hash
    assert radioopt.solve(spelt).format == 1


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"allowed": [[1, 0, 0], [1, 0, 0], [1, 1, 1]], "max_users_per_ap": 1}, "Users Al, Bo can use only AP 0"),
        ({"allowed": [[1, 1, 1], [0, 0, 0], [1, 1, 1]]}, "'allowed' has no AP for user Bo"),
        ({"forced": [[1, 1, 0], [0, 0, 0], [0, 0, 0]], "max_aps_per_user": 1}, "too small for user Al"),
        ({"forced": [[1, 1, 0], [0, 0, 0], [0, 0, 0]], "max_pairings": 3}, "give at least 4"),
        ({"forced": [[1, 0, 0], [1, 0, 0], [0, 0, 0]], "max_users_per_ap": 1}, "gives AP 0 more users"),
        ({"forced": [[1, 1, 0], [0, 0, 0], [0, 0, 0]], "max_users_per_ap": 1}, "room for 1 of these 2"),
    ],
)
@pytest.mark.parametrize("method", ["exact", "greedy"])
def test_infeasibility_is_proved_and_named(method, fields, reason):
    instance = Pairing(channel=np.ones((3, 3)), ap_power_w=1, user_names=["Al", "Bo", "Cy"], **fields)
    result = radioopt.solve(instance, method)
    assert reason in result.metrics["explanation"]
    assert radioopt.check(instance, result).proves_infeasible


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"channel": [[1, 2], [0, 0]]}, "No AP reaches user 1: at each, 'channel' is 0"),
        ({"channel": [[1, 0], [2, 0]], "max_users_per_ap": 1}, "Users 0, 1 can use only AP 0"),
        ({"channel": [[1, 0], [2, 1]], "forced": [[0, 1], [0, 0]], "max_aps_per_user": 1}, "too small for user 0"),
    ],
)
def test_an_optimum_of_zero_is_proved_and_named(fields, reason):
    result = proved(Pairing(ap_power_w=1, **fields))
    assert result.objective == result.certified_bound == 0
    assert reason in result.metrics["explanation"]


def test_all_fields_together_in_every_method_and_file(tmp_path):
    best = proved(EVERYTHING, proof=True)
    assert np.ptp(best.metrics["user_sinr_db"] - 10 * np.log10(EVERYTHING.weight)) < 1e-3
    for method in radioopt.methods("pairing").keys() - {"model"}:
        assert 0 < radioopt.solve(EVERYTHING, method).objective <= best.bound
    radioopt.write(best, tmp_path / "result.csv")
    assert (
        radioopt.check(EVERYTHING, radioopt.read_answer(tmp_path / "result.csv", EVERYTHING)).objective
        == best.objective
    )


def test_forbidding_an_ap_is_switching_it_off():
    instance, on = radioopt.generate("pairing", 1, users=5, aps=60, max_aps_per_user=3), np.arange(60) % 8 == 0
    small = Pairing(channel=instance.channel[:, on], noise_w=instance.noise_w, ap_power_w=0.1, max_aps_per_user=3)
    for off in (instance.replace(allowed=np.tile(on, (5, 1))), instance.replace(ap_power_w=0.1 * on)):
        result = proved(off)
        assert result.objective == pytest.approx(proved(small).objective, rel=2e-4)
        assert result.metrics["nodes"] < 100


def test_the_cell_free_scenario_has_its_books_numbers():
    """The noise is -174 + 73 + 7 dBm. Rayleigh fading has a mean of -2.507 dB, and an AP's antennas share a shadow."""
    drop = radioopt.generate("pairing", network="cell-free")
    assert (drop.channel.shape, drop.aps, drop.ap_power_w[0], drop.max_aps_per_user[0]) == ((40, 400), 100, 0.2, 4)
    assert 10 * np.log10(drop.noise_w[0]) + 30 == pytest.approx(-94, abs=0.02)
    assert 950 < drop.ap_position_m.max() <= 1000
    distance = np.linalg.norm(drop.user_position_m[:, None] - drop.ap_position_m, axis=2).clip(10)[..., None]
    shadow = 20 * np.log10(np.abs(drop.channel)).reshape(40, 100, 4) + 30.5 + 36.7 * np.log10(distance) + 2.507
    assert shadow.mean() == pytest.approx(0, abs=0.2)
    assert np.mean(shadow[..., 0] * shadow[..., 1]) == pytest.approx(16, abs=2)
    assert radioopt.generate("pairing", network="cell-free", users=3, aps=5).channel.shape == (3, 20)
    with pytest.raises(InstanceError, match="size limit"):
        radioopt.generate("pairing", aps=512, antennas_per_ap=512)
