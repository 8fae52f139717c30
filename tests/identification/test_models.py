"""Identifying simulated rigs, against their true models."""

import tomllib
from dataclasses import replace

import numpy as np
import pytest

from identification.rigs import RIGS
from lmpcgen import InputError, identify

OVEN, SPRING = RIGS["oven"], RIGS["spring"]


def timed(rig, **options):
    return (*rig.log(**options), rig.period * np.arange(rig.samples))


def assert_is_the_rig(result, rig, tolerance=0.05):
    """By the step response of the file's own numbers, and the input that holds its goal."""
    document = tomllib.loads(result.text)
    system, goal = document["system"], document["goal"]
    A, B, stride = np.array(system["A"]), np.array(system["B"]), round(system["dt"] / rig.period)
    assert system["dt"] == pytest.approx(stride * rig.period, rel=0.01)
    steps = 30 if rig.closed else 200

    def response(A, B, C, delay, count):
        pulses = [C @ np.linalg.matrix_power(A, k) @ B for k in range(count)]
        return np.cumsum([0 * pulses[0]] * (delay + 1) + pulses, axis=0)[:count]

    true = response(rig.A, rig.B, rig.C, rig.delay, steps)[::stride]
    found = response(A, B, np.eye(len(rig.C), len(A)), system.get("delay", 0), len(true))
    assert np.abs(found - true).max() < tolerance * np.abs(true).max()
    x, u = np.array(goal["state"]), np.array(goal["input"])
    assert A @ x + B @ u + system["offset"] == pytest.approx(x)
    rig.start(0, u)
    if not rig.closed:
        assert (
            np.abs(rig.output - x[: len(rig.C)]).max() < tolerance * np.abs(rig.output).max() + 0.01
        )


@pytest.mark.parametrize("name", RIGS)
def test_the_order_the_delay_the_response_and_the_noise_are_found(name):
    rig = RIGS[name]
    result = identify(timed(rig))
    facts = result.as_dict()
    assert facts["order"] == len(rig.A)
    assert facts["delay"] * facts["dt"] == rig.delay * rig.period
    assert facts["simulated"] != rig.closed
    assert_is_the_rig(result, rig)
    assert (
        rig.noise < min(facts["sensor"]["upper"]) <= max(facts["sensor"]["upper"]) < 3 * rig.noise
    )
    assert "estimates, not bounds" in result.summary()


def test_a_log_without_noise_gives_the_model_exactly():
    rig = replace(SPRING, noise=0, load=0)
    assert_is_the_rig(identify(rig.log(), dt=rig.period), rig, 1e-5)


def test_a_single_step_is_enough():
    OVEN.start(0)
    u, y = np.repeat([[0.0], [50.0]], [20, 400], axis=0), []
    for each in u:
        y.append(OVEN.measure())
        OVEN.apply(each)
    assert_is_the_rig(identify((y, u), dt=1), OVEN)


def test_what_is_given_is_kept():
    result = identify(timed(OVEN), order=2, delay=2, dt=2)
    assert [result.as_dict()[key] for key in ("order", "delay", "dt")] == [2, 2, 2]
    assert_is_the_rig(result, OVEN)


def test_a_sample_time_between_the_logs_own():
    rig = replace(OVEN, delay=0)
    system = tomllib.loads(identify(timed(rig), dt=2.5, order=1).text)["system"]
    assert system["A"][0][0] == pytest.approx(np.exp(-0.02 * 2.5), abs=2e-3)


def test_several_logs_with_gaps_and_a_glitch():
    rig, logs = replace(OVEN, samples=400), []
    for seed in range(3):
        y, u, t = timed(rig, seed=seed)
        y[200] += 30
        kept = np.random.default_rng(seed).random(len(t)) > 0.05
        kept[100:130], kept[199:202] = False, True
        logs.append((y[kept], u[kept], t[kept]))
    result = identify(logs)
    assert_is_the_rig(result, rig)
    assert result.error < rig.noise
    assert sum("lone spike" in note for note in result.notes) == 3


def test_samples_at_uneven_times():
    fine = replace(SPRING, period=0.005, hold=200, samples=10_000, load=0)
    y, u, t = timed(fine)
    rows = np.arange(0, 9990, 10) + np.random.default_rng(0).integers(0, 5, 999)
    rows[::20] = np.arange(0, 9990, 200)  # the logger itself changes the input
    assert_is_the_rig(identify((y[rows], u[rows], t[rows]), dt=0.05), SPRING)


def test_a_target_is_offered_for_as_many_outputs_as_the_inputs_can_hold():
    both = replace(SPRING, C=np.eye(2)[::-1])  # the speed, which rests at 0, and the position
    assert tomllib.loads(identify(timed(both)).text)["target"]["C"] == [[0, 1]]
    assert "target" not in tomllib.loads(identify(timed(replace(SPRING, C=[[0, 1]]))).text)


def under_feedback():
    SPRING.start(0)
    rows = []
    for _ in range(500):
        y = SPRING.measure()
        SPRING.apply(-0.2 * y)
        rows.append([y[0], -0.2 * y[0]])
    return tuple(np.array(rows).T)


@pytest.mark.parametrize(
    ("log", "cause"),
    [
        (lambda: replace(OVEN, samples=30, hold=5).log(), "too short"),
        (lambda: replace(OVEN, samples=5).log(), "too short"),
        (lambda: replace(OVEN, hold=1000).log(), "too quiet: u0 never changes"),
        (lambda: OVEN.log(excitation=0.002), "too quiet"),
        (lambda: (OVEN.log()[0], OVEN.log()[1] * [1, 2]), "u1 moves only together with u0"),
        (lambda: (np.sin(np.arange(500) / 9 - 1), np.sin(np.arange(500) / 9)), "one sine wave"),
        (under_feedback, "too quiet: u0 follows from the outputs"),
        (lambda: SPRING.log(distort=np.square), "too nonlinear"),
        (lambda: SPRING.log(distort=lambda u: u - np.clip(u, -0.6, 0.6)), "too nonlinear"),
        (lambda: (np.ones((60, 1)), np.ones((50, 1))), "a row per sample"),
    ],
    ids=range(10),
)
def test_a_log_that_gives_no_model_is_refused_with_the_cause(log, cause):
    with pytest.raises(InputError, match=cause):
        identify(log(), dt=1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"order": 0}, "order is 0"),
        ({"delay": -1}, "delay is -1"),
        ({"dt": 0}, "above zero"),
        ({"dt": 0.1}, "only every 1 s"),
        ({"dt": 1e4}, "too short"),
    ],
)
def test_a_bad_option_is_named(options, message):
    with pytest.raises(InputError, match=message):
        identify(timed(OVEN), **options)
