import numpy as np
import pytest

from bench import InputError
from tests.protocols.vibration.shaking import pausing, resumed, samples_from, stopping, watched
from tests.simulating import job_for

SHARES = np.linspace(0, 1, 1001)
SHAPES = {
    "half-sine": np.sin(np.pi * SHARES),
    "sawtooth": np.minimum(SHARES / 0.9, (1 - SHARES) / 0.1),
    "trapezoid": np.minimum(np.minimum(SHARES, 1 - SHARES) / 0.1, 1),
}


@pytest.mark.parametrize(
    ("shape", "sign", "plant"),
    [
        ("half-sine", 1, {}),
        ("sawtooth", -1, {"shaker.delay": 0.1, "fixture.anti_resonance": 300, "fixture.resonance": 400}),
        ("trapezoid", 1, {"shaker.gain": 5, "specimen.mass": 0.5}),
    ],
)
def test_the_recorded_pulse_is_the_ideal_one(shape, sign, plant):
    plan = {"shape": shape, "pulses": 1, "direction": "positive" if sign > 0 else "negative"}
    outcome, log = watched("shock", plan, plant)
    rate, samples = samples_from(outcome.stored, "Full level")
    ideal = 15 * np.interp(np.arange(113) / rate / 0.011, SHARES, SHAPES[shape])
    start = np.correlate(sign * samples, ideal).argmax()
    found = sign * samples[start : start + 113]
    assert np.abs(found - ideal).max() < 0.08 * 15
    assert np.abs(np.delete(samples, slice(start, start + 113))).max() < 0.2 * 15
    (row,) = outcome.rows("pulses")
    assert row["peak"] == pytest.approx(sign * found.max(), abs=0.01)
    assert row["velocity_change"] == pytest.approx(sign * 9.80665 * ideal.sum() / rate, rel=0.01)
    velocity = np.cumsum(np.concatenate([motion for _, _, motion in log]))
    assert abs(velocity[-1]) < 0.01 * np.abs(velocity).max() and not outcome.simulation.rig.table.hit_stops
    assert outcome.result["verdict"] == "pass"
    if shape == "half-sine":
        assert outcome["srs_peak"] / 15 == pytest.approx(1.65, rel=0.03)


def test_no_pulse_is_repeated_or_left_out_by_a_pause_and_a_resume():
    def act(controller):
        fired = len(controller.state.findings.tables.get("pulses", {}).get("rows", []))
        pausing(0 if fired else np.inf)(controller)
        stopping(0 if fired == 3 else np.inf)(controller)

    first, before = watched("shock", {"pulses": 2, "direction": "both", "width": "4 ms"}, act=act)
    assert len(first.events("pause")) == 2
    strong = np.abs(np.concatenate([motion for _, _, motion in before])) > 12
    assert np.sum(strong[1:] & ~strong[:-1]) == len(first.rows("pulses")) == 3
    assert [round(row["peak"]) for row in resumed(first).rows("pulses")] == [15, 15, -15, -15]


@pytest.mark.parametrize(
    ("changes", "words"),
    [({"peak": "50 g"}, r"shaker\.stroke"), ({"width": "1 ms"}, "20000 Hz or more"), ({"peak": "70 g"}, "force")],
)
def test_a_pulse_beyond_the_bench_is_refused(changes, words):
    with pytest.raises(InputError, match=words):
        job_for("shock", changes)
