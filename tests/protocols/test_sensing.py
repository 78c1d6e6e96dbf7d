"""What protocols do about a sensor's zero, its wild readings and its clock."""

import re
from types import SimpleNamespace

import numpy as np
import pytest

from bench import Block
from bench.safety.timing import clock_error
from protocols.sensing.wild import Tamed, wild_on_flanks
from tests.simulating import hilbench, simulate


async def tamed(values, size, gap_at=None):
    """The blocks that come out, and the remarks."""

    async def blocks():
        for first in range(0, len(values), size):
            yield Block(("x",), values[None, first : first + size], first / 10, 10.0, 0.1, after_gap=first == gap_at)

    remarks = []
    run = SimpleNamespace(note=lambda _: None, remark=remarks.append)
    return [block async for block in Tamed(run, blocks(), {"x": 0.5})], remarks


def remarks(outcome):
    return " ".join(outcome.result["remarks"])


@pytest.mark.parametrize("size", [1, 3, 50])
@pytest.mark.parametrize("at", [1, 5, 49, 50, 120])
async def test_a_wild_reading_is_replaced_wherever_it_falls(size, at):
    ramp = np.arange(200) / 20
    blocks, said = await tamed(np.where(np.arange(200) == at, 40, ramp), size)
    assert np.concatenate([block["x"] for block in blocks]) == pytest.approx(ramp[:-2])
    assert np.concatenate([block.times for block in blocks]) == pytest.approx(np.arange(198) / 10)
    assert len(said) == 1


@pytest.mark.parametrize("size", [1, 3, 50])
@pytest.mark.parametrize("at", [4, 49, 50])
async def test_a_sudden_drop_and_noise_pass_untouched(size, at):
    values = np.arange(200) / 5 * (np.arange(200) < at) + np.random.default_rng(1).normal(0, 0.1, 200)
    blocks, said = await tamed(values, size)
    assert (np.concatenate([block["x"] for block in blocks]).tolist(), said) == (values[:-2].tolist(), [])


async def test_a_gap_is_passed_on():
    blocks, _ = await tamed(np.zeros(100), 1, gap_at=40)
    assert [block.start for block in blocks if block.after_gap] == [4.0]


def test_a_step_against_a_steep_flank_is_wild_and_a_corner_is_not():
    triangle = np.abs(np.arange(100.0) % 20 - 10)
    assert not wild_on_flanks(triangle, 0.2).any()
    triangle[44] += 3
    assert np.flatnonzero(wild_on_flanks(triangle, 0.2)).tolist() == [44]


def test_jitter_is_no_error_of_the_clock():
    times, random = np.arange(0, 10, 0.5), np.random.default_rng(1)
    assert not any(clock_error(np.c_[times, random.exponential(0.01, 20)]) for _ in range(500))
    assert clock_error(np.c_[times, random.exponential(0.001, 20) - 0.01 * times]) == pytest.approx(0.01, rel=0.05)


def test_a_buffer_that_fills_is_no_slow_clock():
    times = np.arange(0, 4, 0.5)
    assert clock_error(np.c_[times, 0.01 * times], buffered=0.05) == 0
    assert clock_error(np.c_[times, 0.02 * times], buffered=0.05) == pytest.approx(-0.02)


@pytest.mark.parametrize(("error", "words"), [(1.2, "fast .* frequencies and speeds too low"), (-0.4, "slow")])
def test_a_wrong_clock_is_named_with_its_size(error, words):
    outcome = simulate("tap-test", {"series": 1, "taps": 8}, {"scatter": 0, "sensors.response.clock": error})
    assert outcome["frequency"] == pytest.approx(2713.5 / (1 + error / 100), rel=1e-4)
    assert float(re.search(rf"runs (\S+) % {words}", remarks(outcome))[1]) == pytest.approx(abs(error), abs=0.03)


def test_a_good_clock_earns_no_remark():
    assert "clock" not in remarks(simulate("tap-test", {"series": 1, "taps": 8}))


@pytest.mark.parametrize("offset", [-12, 12])
def test_a_clutch_s_torque_is_tared(offset):
    outcome = simulate("clutch-trip", {"trips": 3}, {"sensors.torque.offset": offset})
    assert [row["torque"] for row in outcome.rows("trips")] == pytest.approx([42.667, 66.207, 80.0], rel=0.003)
    assert f"torque showed {offset} N·m unloaded" in remarks(outcome)


def test_a_zero_too_large_to_believe_trips_and_is_not_kept_for_a_resume():
    outcome = simulate("clutch-trip", plant={"sensors.torque.offset": -60})
    assert outcome.result["reason"].startswith("torque shows -60 N·m where it should be unloaded")
    assert hilbench("resume", outcome.stored.path, "--json").json["reason"] == outcome.result["reason"]


def test_a_slow_torque_sensor_serves_and_says_what_it_misses():
    outcome = simulate("clutch-trip", {"trips": 2}, {"sensors.torque.rate": "10 Hz"})
    assert outcome["lowest_torque"] == pytest.approx(42.667, abs=1.3)  # it rises by 12 N·m a second
    assert "At 10 Hz the torque rises by 1" in remarks(outcome)


def test_a_brake_s_speed_sensor_is_tared_at_standstill_and_its_thermometer_awaited():
    vices = {"sensors.speed.offset": "4 km/h", "sensors.temperature.lag": "3 s", "cooling_time": 1e6}
    (stop,) = simulate("brake-stop", {"stops": 1}, vices).rows("stops")
    assert stop["speed"] == pytest.approx(60, rel=0.002)
    assert stop["temperature_rise"] == pytest.approx(400 * (60 / 3.6) ** 2 / 2 / 2500, rel=0.03)


def test_noise_on_a_tiny_displacement_is_no_crack():
    settings = {"area": "7 mm^2", "amplitude": "55 MPa", "cycles": 60}
    outcome = simulate("spectrum-fatigue", settings, {"frame.stiffness": 900_000})
    assert (outcome["failed"], outcome["cycles"]) == (False, 60)
    assert "displacement's noise" in remarks(outcome)


@pytest.mark.parametrize("error", [-0.8, 1.5])
def test_quick_peaks_are_met_on_a_wrong_clock(error):
    plant = {"frame.lag": "6 ms", "sensors.force.rate": "700 Hz", "sensors.force.clock": error}
    outcome = simulate("spectrum-fatigue", {"amplitude": "100 MPa", "frequency": "10 Hz", "cycles": 100}, plant)
    assert (outcome["cycles"], outcome["largest_range"]) == (100, pytest.approx(200, rel=0.03))


def test_a_spike_in_a_shock_pulse_is_named():
    spike = {"sensors.control.glitch_at": "13 g", "sensors.control.glitch": "20 g"}
    assert "spike" in remarks(simulate("shock", {"width": "4 ms", "pulses": 1}, spike))
    assert "spike" not in remarks(simulate("shock", {"width": "4 ms", "pulses": 1, "shape": "sawtooth"}))


def test_a_spike_in_the_tank_does_not_bend_a_collection_time():
    settings = {"pressure": "0.6 bar", "volume": "0.15 L", "repeats": 1}
    spike = {"sensors.tank.glitch_at": "0.13 kg", "sensors.tank.glitch": "0.44 kg"}
    plain, spiked = (simulate("fluid-diode", settings, plant) for plant in ({}, spike))
    assert spiked["forward_time"] == pytest.approx(plain["forward_time"], rel=0.02)
