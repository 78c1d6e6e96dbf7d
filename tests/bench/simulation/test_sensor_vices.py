import asyncio
import contextlib
import math
import tomllib
from pathlib import Path

import numpy as np
import pytest

from bench import InputError
from bench.basics import plugins
from bench.simulation.serve import serve
from bench.simulation.virtual import Simulation
from tests.simulating import hilbench, job_for, simulate


def shown(vices, true, times, rig="rotating-bending", channel="temperature"):
    """What a channel reads, in its unit, when its sensor feels `true`."""
    simulation = Simulation(rig, {"sensors": {channel: vices}}, 1)
    wired = simulation.bench.channels[channel]
    emulator = simulation.emulator(wired.instrument)
    emulator.inputs[wired.port] = lambda times: (true(times) - wired.offset) / wired.scale
    return (
        np.concatenate([emulator.read(wired.port, part) for part in np.array_split(times, 7)]) * wired.scale
        + wired.offset
    )


def test_no_rig_has_a_parameter_named_sensors():
    rigs = plugins.load_all("rigs")[0]
    assert rigs
    assert [name for name, rig in rigs.items() if "sensors" in rig.parameters_model.model_fields] == []


@pytest.mark.parametrize("offset", ["2 degC", "2 K", "3.6 degF", 2])
def test_an_offset_is_a_difference_in_the_unit_of_the_channel(offset):
    times = np.arange(20.0)
    assert shown({"offset": offset}, lambda times: 20 + times, times) == pytest.approx(22 + times)


def test_noise_has_its_deviation():
    readings = shown({"noise": "0.5 K"}, lambda times: 20 + 0 * times, np.arange(20_000.0))
    assert (readings.mean(), readings.std()) == pytest.approx((20, 0.5), abs=0.02)


@pytest.mark.parametrize("step", [0.01, 1.0])
def test_a_lag_follows_a_ramp_as_the_closed_form_does(step):
    times = np.arange(0, 20, step)
    expected = 20 + 3 * (times - 0.7 * (1 - np.exp(-times / 0.7)))
    assert shown({"lag": "700 ms"}, lambda times: 20 + 3 * times, times) == pytest.approx(expected)


def test_a_glitch_is_one_reading_at_the_first_passing():
    times = np.arange(0, 30, 0.1)
    true = -40 * np.sin(times)
    readings = shown({"glitch_at": "30 degC", "glitch": "90 degC"}, lambda times: -40 * np.sin(times), times)
    true[math.ceil(math.asin(0.75) / 0.1)] = 90
    assert readings == pytest.approx(true)


def test_an_input_that_the_instrument_scales_takes_the_unit_of_the_channel():
    outcome = simulate("shock", {"width": "4 ms", "pulses": 1}, {"sensors.response.offset": "2 g"})
    assert np.median(outcome.stored.channel("response").values) == pytest.approx(2, abs=0.1)


def test_rate_and_clock_decide_how_many_samples_come():
    vices = {"sensors.wire_ad.rate": "40 Hz", "sensors.wire_af.clock": "1.5 %"}
    times = simulate("pose-monitor", {"duration": "60 s"}, vices).stored.channel("wire_ek").times
    assert np.count_nonzero((times >= 20) & (times < 60)) == pytest.approx(40 * 40 * 1.015, abs=2)


def test_vices_leave_the_plant_and_its_noise_alone():
    plain, flawed = (
        simulate("pose-monitor", {"duration": "2 s"}, vices).stored for vices in ({}, {"sensors.wire_ad.noise": 0.1})
    )
    assert np.array_equal(plain.channel("wire_af").values, flawed.channel("wire_af").values)
    assert "sensors" not in plain.manifest["simulation"]["parameters"]


def test_vices_are_stored_reported_and_resumed():
    run = ("run", "lot-inspection", "--sim", "--speed", "max", "--yes", "--set", "parts=6", "--out", "run")
    assert hilbench(*run, "--sim-set", "sensors.gauge.offset=500 um", "--fault", "estop@3").status == 3
    sizes = [
        list(row.values())[1] for row in hilbench("resume", "run", "--yes", "--json").json["tables"]["parts"]["rows"]
    ]
    assert sizes == pytest.approx([10.8, 10.6, 10.5, 10.7, 10.6, 10.85], abs=0.002)
    assert "offset = 0.5 mm" in Path("run/report.html").read_text()


def test_a_campaign_s_next_specimen_has_the_same_vices():
    vices = {"offset": "0.1 bar", "lag": "0.002 s", "glitch_at": "1 bar", "glitch": "9 bar", "rate": "1000 Hz"}
    fresh = Simulation("step-response", {"sensors": {"pressure": vices}}, 1).afresh(2)
    assert fresh.to_json()["parameters"]["sensors"] == {"pressure": vices}
    assert fresh.bench.rate("pressure") == 1000


async def test_a_served_bench_file_has_the_changed_rate():
    simulation, ready = Simulation("lot-inspection", {"sensors": {"gauge": {"rate": 20}}}, 1), asyncio.Event()
    serving = asyncio.create_task(serve(simulation, Path("served.toml"), None, [], lambda _: ready.set()))
    await asyncio.wait_for(ready.wait(), 20)
    serving.cancel()
    with contextlib.suppress(asyncio.CancelledError):
        await serving
    assert tomllib.loads(Path("served.toml").read_text())["instruments"]["daq"]["rate"] == "20 Hz"


@pytest.mark.parametrize(
    ("protocol", "vices", "words"),
    [
        ("runout", {"sensors": 1}, "needs a channel and a vice"),
        ("runout", {"sensors.probe": 1}, "sensors.probe needs a vice"),
        ("runout", {"sensors.prob.offset": 1}, 'no sensor "prob".*probe'),
        ("runout", {"sensors.probe.ofset": 1}, "ofset is not a known key.*offset"),
        ("runout", {"sensors.probe.unit": "m"}, "unit is not a known key"),
        ("runout", {"sensors.probe.offset": "1 N"}, "sensors.probe.offset .* a length"),
        ("runout", {"sensors.probe.noise": -1}, "sensors.probe.noise"),
        ("runout", {"sensors.probe.glitch": 1}, "give both"),
        ("runout", {"sensors.probe.rate": "1 Hz"}, "with --sim-set: instruments.daq.rate"),
        ("runout", {"sensors.probe.rate": 200, "sensors.index.rate": 300}, "both are on daq"),
        ("rotating-bending", {"sensors.temperature.clock": "1 %"}, "inputs is polled"),
        ("record", {"sensors.coil_current.offset": "1 A"}, "no sensor is wired to supply.current1"),
        ("saw-setup", {"sensors.vibration.rate": "50 Hz"}, "a rate of its own"),
    ],
)
def test_a_wrong_vice_is_refused_in_plain_words(protocol, vices, words):
    with pytest.raises(InputError, match=words):
        job_for(protocol, plant=vices)
