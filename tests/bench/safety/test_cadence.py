"""Channels that go silent, come at another rate or have holes, and the coverage that results."""

import itertools
import math
import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from bench import now
from bench.basics import plugins
from bench.engine.controller import Controller
from bench.jobs import PluggedJob
from bench.plans.plan import Plan
from bench.safety import sleep
from bench.safety.timing import StreamClock
from benchmarks.synthetic import bench_of
from tests.devices import Sketch, Supply, on_devices
from tests.processes import wait_for
from tests.simulating import hilbench, simulate
from tui.cli.junit import write_junit

TWO_KINDS = """
[instruments.rig]
driver = "text"
rate = "20 Hz"
pattern = ["F={f}", "T={t}"]
outputs.coil = { set = "V {value}", safe = "STOP", unit = "A", acknowledge = "OK" }

[actuators.coil]
source = "rig.coil"
unit = "A"
min = "0 A"
max = "2 A"
safe = "0 A"

[channels.force]
source = "rig.f"
unit = "N"

[channels.temperature]
source = "rig.t"
unit = "degC"
"""
HOT = 'trip_above = "80 degC"\n'
HEAT = [{"set": "coil", "to": "1 A"}, {"hold": "30 s"}]
GAUGE = """
[instruments.rig]
driver = "text"
rate = "80 Hz"
pattern = "F={f}"

[channels.force]
source = "rig.f"
unit = "N"
"""
RECORD = {"protocol": "record", "settings": {"duration": "10 s"}, "limits": {"force_max": {"max": "10 N"}}}


def two_kinds(second_rate, until=math.inf):
    return Sketch((20, lambda _: "F=1"), (second_rate, lambda _: "T=20" if now() < until else None))


def gauge(rate, mute=(0, 0)):
    return {"rig": Sketch((rate, lambda _: None if mute[0] < now() < mute[1] else "F=1"))}


def test_one_of_two_kinds_of_line_stops():
    result = on_devices(TWO_KINDS + HOT, HEAT, {"rig": (rig := two_kinds(20, until=3))}).result
    assert result["reason"].startswith("temperature went silent")
    assert rig.heard[-1] == (pytest.approx(5.2, abs=0.3), "STOP")
    assert result["coverage"]["force"] == 100
    assert result["coverage"]["temperature"] == pytest.approx(100 * 2.8 / 5, abs=5)


def test_if_nothing_relies_on_it_that_is_a_remark():
    result = on_devices(TWO_KINDS, HEAT, {"rig": two_kinds(20, until=3)}).result
    assert result["status"] == "completed"
    assert re.fullmatch(r"temperature went silent at 2\.[89] s\.", *result["remarks"])


@pytest.mark.parametrize("rate", [20, 1, 0.25])
def test_a_slower_kind_of_line_is_neither_silent_nor_missing(rate):
    outcome = on_devices(TWO_KINDS + HOT, HEAT, {"rig": two_kinds(rate)})
    assert (outcome.result["status"], outcome.events("gap")) == ("completed", [])
    assert outcome.result["coverage"] == {"force": 100, "temperature": 100}


def test_a_wait_times_out_by_the_clock():
    steps = [HEAT[0], {"wait_until": "temperature > 50 degC", "within": "5 s"}]
    outcome = on_devices(TWO_KINDS + 'silent_after = "1 h"', steps, {"rig": (rig := two_kinds(20, until=3))})
    assert "did not come true" in outcome.result["reason"]
    assert rig.heard[-1] == (pytest.approx(5.5, abs=0.5), "STOP")


def test_a_gauge_that_gives_few_of_its_samples_does_not_pass():
    outcome = on_devices(GAUGE, RECORD, gauge(0.9), report=True)
    assert (outcome.result["verdict"], outcome.result["coverage"]) == ("fail", {"force": pytest.approx(1.1, abs=0.15)})
    assert "coverage: force" in (outcome.stored.path / "report.html").read_text()
    write_junit(Path("junit.xml"), [outcome.stored.manifest])
    junit = ElementTree.parse("junit.xml")
    assert float(junit.find(".//property[@name='coverage.force']").get("value")) == outcome.result["coverage"]["force"]
    assert junit.find(".//testcase[@name='coverage.force']/failure") is not None


@pytest.mark.parametrize(("bench", "rate"), [(GAUGE, 80), (GAUGE, 85), (GAUGE.replace('rate = "80 Hz"', ""), 2)])
def test_one_that_keeps_its_word_or_gave_none_is_whole(bench, rate):
    result = on_devices(bench, RECORD, gauge(rate)).result
    assert (result["verdict"], result["coverage"], result["remarks"]) == ("pass", {"force": 100}, [])


def test_lines_that_come_faster_than_declared_keep_their_times():
    outcome = on_devices(GAUGE, RECORD, gauge(200))
    assert np.ptp(outcome.stored.channel("force").times) == pytest.approx(10, abs=0.02)
    assert outcome.result["remarks"][-1].startswith("force came at 200 Hz, and not at the 80 Hz")


@pytest.mark.parametrize(("least", "verdict"), [(None, "pass"), ("99 %", "fail")])
def test_a_hole_in_printed_readings_is_a_gap(least, verdict):
    outcome = on_devices(GAUGE, RECORD | {"min_coverage": least}, gauge(80, mute=(3, 3.4)))
    (gap,) = outcome.events("gap")
    assert gap["end"] - gap["start"] == pytest.approx(0.4, abs=0.03)
    assert (outcome.result["verdict"], outcome.result["coverage"]) == (verdict, {"force": pytest.approx(96, abs=0.3)})


def test_skipped_polls_are_a_gap():
    bench = '[instruments.psu]\ndriver = "scpi"\nrate = "20 Hz"\ninputs.i = { query = "MEAS:CURR?", unit = "A" }\n'
    supply = Supply()
    supply.delay = lambda: 0.5 if 3 < now() < 3.06 else 0.002
    plan = {"protocol": "record", "settings": {"duration": "10 s"}}
    outcome = on_devices(bench + '[channels.current]\nsource = "psu.i"\nunit = "A"', plan, {"psu": supply})
    assert len(outcome.events("gap")) == 1
    assert outcome.result["coverage"]["current"] == pytest.approx(95, abs=0.6)


def test_a_hole_before_the_rhythm_is_known_counts_too():
    bench = '[instruments.psu]\ndriver = "scpi"\ntimeout = "3 s"\ninputs.i = { query = "MEAS:CURR?", unit = "A" }\n'
    supply = Supply(mute=lambda _: 0.5 < now() < 1)
    plan = {"protocol": "record", "settings": {"duration": "10 s"}}
    outcome = on_devices(bench + '[channels.current]\nsource = "psu.i"\nunit = "A"', plan, {"psu": supply})
    arrived = len(outcome.stored.channel("current").values)
    assert outcome.result["coverage"]["current"] == pytest.approx(100 * arrived / 50, abs=3)
    assert arrived < 40


def test_a_measurement_on_few_of_its_samples_does_not_pass():
    steps = [{"hold": "12 s"}, {"measure": "force", "over": "1 s", "name": "x"}]
    plan = {"protocol": "sequence", "settings": {"steps": steps}, "limits": {"x_max": {"max": "10 N"}}}
    result = on_devices(GAUGE, plan, gauge(80, mute=(12.2, 13))).result
    assert (result["verdict"], result["coverage"]["force"]) == ("fail", pytest.approx(94, abs=1))
    assert re.search(r"has only 2\d % of its samples", *result["remarks"])


def test_a_gauge_with_no_rate_that_slows_down_is_remarked_on():
    ticks = itertools.count()
    rig = Sketch((80, lambda _: "F=1" if next(ticks) % 20 == 0 or now() < 2 else None))
    result = on_devices(GAUGE.replace('rate = "80 Hz"', ""), RECORD, {"rig": rig}).result
    assert "force came at 80 Hz at times, and at 4 Hz at others" in " ".join(result["remarks"])


def test_a_line_that_may_stay_away_is_not_missing():
    result = on_devices(TWO_KINDS + 'silent_after = "1 min"', RECORD, {"rig": two_kinds(20, until=2)}).result
    assert (result["verdict"], result["coverage"]["temperature"]) == ("pass", 100)


def test_a_sensor_far_below_the_rate_that_the_protocol_needs_trips():
    bench = TWO_KINDS.replace('["F={f}", "T={t}"]', '"F={f} T={t}"')
    cycle = {"cycle": "force", "with": "coil", "between": ["0 N", "1 N"], "count": 9, "frequency": "0.5 Hz"}
    steps = [{"hold": "20 s"}, cycle]
    result = on_devices(bench, steps, {"rig": Sketch((1, lambda _: "F=0 T=20"))}).result
    assert result["reason"].startswith("force comes at ")


@pytest.mark.parametrize(
    ("instrument", "channel"), [("amplifier", "force"), ("daq", "table"), ("laser", "displacement")]
)
def test_a_stream_that_loses_whole_frames_has_a_gap_and_keeps_its_time(instrument, channel):
    outcome = simulate("record", {"duration": "6 s"}, faults=[f"drop:{instrument}@2"])
    (gap,) = outcome.events("gap")
    assert gap["end"] - gap["start"] == pytest.approx(0.4, abs=0.06)
    assert outcome.result["coverage"][channel] == pytest.approx(100 * 5.6 / 6, abs=1)
    assert np.ptp(outcome.stored.channel(channel).times) == pytest.approx(6, abs=0.03)
    assert "clock" not in " ".join(outcome.result["remarks"])


def test_a_stream_at_a_wrong_rate_trips():
    outcome = simulate("record", {"duration": "6 s"}, faults=["wrong-rate:amplifier@1"])
    assert outcome.result["status"] == "tripped"
    assert "samples a second, but its rate is" in outcome.result["reason"]
    assert outcome.stored.manifest["duration"] < 4


def test_coverage_adds_up_over_a_resume():
    steps = '[{ measure = "force", over = "4 s", name = "a" }, { hold = "6 s" }]'
    faults = ["--fault", "drop:amplifier@2", "--fault", "estop@6"]
    hilbench("run", "sequence", "--sim", "--speed", "max", "--set", f"steps={steps}", *faults, "--out", "run")
    coverage = hilbench("resume", "run", "--yes", "--json").json["coverage"]
    assert (coverage["force"], coverage["table"]) == (pytest.approx(96, abs=0.5), 100)


def placed(arrivals, rate=1000.0, count=20):
    clock = StreamClock(rate)
    return clock, [place for arrival in arrivals for place in clock.place(count, arrival, 0)]


@pytest.mark.parametrize("seed", range(10))
def test_jitter_and_stalls_are_no_holes(seed):
    random, arrivals = np.random.default_rng(seed), 0.02 * np.arange(1, 3000)
    arrivals += random.exponential(0.004, len(arrivals))
    for at in random.integers(50, 2800, 8):  # the backlog drains at three times the rate
        arrivals[at:] = np.maximum(arrivals[at:], arrivals[at] + random.uniform(0.1, 0.9) + np.arange(2999 - at) / 150)
    clock, places = placed(np.maximum.accumulate(arrivals))
    assert (len(places), clock.wrong_rate) == (2999, None)
    assert not any(place.gap_from for place in places)
    assert places[-1].start == pytest.approx(0.02 * 2998, abs=0.03)


@pytest.mark.parametrize("error", [-0.1, -0.03, 0.03, 0.1])
def test_a_poor_clock_is_followed_and_known(error):
    clock, places = placed(arrivals := 0.02 * np.arange(1, 3000) / (1 + error))
    assert (clock.wrong_rate, clock.error()) == (None, pytest.approx(error, rel=0.02))
    assert not any(place.gap_from for place in places)
    assert places[-1].start == pytest.approx(arrivals[-2], abs=0.005)


@pytest.mark.parametrize("true", [8.0, 50.0])
def test_a_wrong_rate_is_measured(true):
    assert placed(np.arange(1, 3 * true) / true, rate=20.0, count=1)[0].wrong_rate == pytest.approx(true, rel=0.02)


def test_a_suspended_computer_trips_the_run_and_its_time_is_a_gap(monkeypatch):
    monkeypatch.setitem(plugins._registered("drivers"), "synthetic", None)  # so that it is gone after the test
    controller = Controller(PluggedJob(Plan.load("record", [("duration", "1 min")]), bench_of(1)))
    controller.start()
    try:
        wait_for(lambda: controller.state.phase == "running" and controller.state.time > 0.3)
        before = sleep.seconds_asleep()
        monkeypatch.setattr(sleep, "seconds_asleep", lambda: before + 3600)
        wait_for(controller.done.is_set)
    finally:
        controller.abort()
    result = controller.outcome()
    assert result["reason"].startswith("the computer was asleep for 3600 s")
    assert result["coverage"]["ch0"] < 1


def test_a_driven_rig_trips_after_a_hold_up():
    def hold_up(controller):
        controller.clock.loop._now += 5

    result = on_devices(TWO_KINDS + HOT, HEAT, {"rig": two_kinds(20)}, at=[(3, hold_up)]).result
    assert "held up for 5 s while the rig was driven" in result["reason"]
