import asyncio
import contextlib
import itertools
import time

import numpy as np
import pytest

from bench.safety.timing import StreamClock
from bench.store import recorder
from bench.store.segments import SegmentWriter
from tests.simulating import conduct, job_for, simulate


async def drive_everything(run):
    for name, value in (("coil", 1.0), ("shaker", 0.3), ("crosshead", 1.0)):
        await run.actuator(name).set(value)
    await run.sleep(10)


def test_actuators_are_made_safe_in_the_order_of_the_bench_file_and_the_shaker_is_ramped(job_of):
    job, states = job_of(drive_everything, faults=["overload:amplifier@1"]), []
    generator = job.simulation.emulator("generator")

    def watch(controller):
        controller.listeners.append(lambda _: states.append((tuple(job.simulation.energised()), generator._peak)))

    outcome = conduct(job, prepare=watch)
    order = [driven for driven, _ in itertools.groupby(driven for driven, _ in states)]
    assert [driven for driven in order if driven][-3:] == [
        ("crosshead", "shaker", "coil"),
        ("shaker", "coil"),
        ("coil",),
    ]
    peaks = list(dict.fromkeys(peak for driven, peak in states if driven == ("shaker", "coil")))
    assert len(peaks) > 3
    assert peaks == sorted(peaks, reverse=True)
    assert all(event["confirmed"] for event in outcome.events("safe"))


@pytest.mark.parametrize("fault", ["unplug", "silence"])
def test_a_failing_instrument_keeps_no_other_from_stopping_and_is_named_loudly(job_of, fault):
    outcome = conduct(job := job_of(drive_everything, faults=[f"{fault}:drive@1"]))
    assert not {"shaker", "coil"} & set(job.simulation.energised())
    assert "STOP NOT CONFIRMED for crosshead" in outcome.result["reason"]
    assert outcome.stored.manifest["unconfirmed"] == ["crosshead"]


@pytest.mark.parametrize("error", [SystemExit(0), KeyboardInterrupt(), asyncio.CancelledError()])
def test_no_exception_gets_past_the_stop(job_of, error):
    async def leaves(run):
        await run.actuator("crosshead").set(5)
        raise error

    outcome = conduct(job := job_of(leaves))
    assert (outcome.result["status"], job.simulation.energised()) == ("error", [])


def test_a_protocol_that_ignores_the_stop_cannot_drive_again(job_of):
    async def stubborn(run):
        for _ in range(50):
            with contextlib.suppress(BaseException):
                await run.actuator("crosshead").set(5)
            with contextlib.suppress(BaseException):
                await run.sleep(0.05)

    outcome = conduct(job := job_of(stubborn, faults=["estop@1"]))
    assert (outcome.result["status"], job.simulation.energised()) == ("tripped", [])


@pytest.mark.parametrize("value", [41.0, float("nan")])
def test_a_set_point_beyond_the_limits_never_reaches_the_instrument(job_of, value):
    outcome = conduct(job_of(lambda run: run.actuator("crosshead").set(value)))
    assert "beyond its limits" in outcome.result["reason"]
    assert not outcome.events("command")


def test_a_derived_channel_is_recorded_and_trips(job_of):
    async def press(run):
        await run.actuator("crosshead").set(40)
        await run.sleep(20)

    wiring = '[channels.stress]\nformula = "force / 50 mm^2"\nunit = "MPa"\ntrip_above = "2 MPa"\n'
    wiring += '[channels.work]\nformula = "force * displacement / 2"\nunit = "J"\n'
    outcome = conduct(job_of(press, wiring), report=True)
    assert outcome.result["reason"].startswith("stress reached 2.0")
    force, stress, work = map(outcome.stored.channel, ("force", "stress", "work"))
    np.testing.assert_allclose(stress.values, force.values / 50)
    assert work.values[-1] == pytest.approx(
        force.values[-1] * outcome.stored.channel("displacement").values[-1] / 2000, rel=0.02
    )


def test_a_recorder_that_falls_behind_stops_the_rig(job_of, monkeypatch):
    job, write = job_of(drive_everything), SegmentWriter.write
    job.virtual = False  # as on a real bench, samples cannot wait for the disk
    monkeypatch.setattr(recorder, "MAX_WAITING_BYTES", 50_000)
    monkeypatch.setattr(SegmentWriter, "write", lambda *arguments: (time.sleep(0.05), write(*arguments)))
    outcome = conduct(job)
    assert "cannot keep up" in outcome.result["reason"]
    assert job.simulation.energised() == []


@pytest.mark.parametrize("instrument", ["amplifier", "laser", "daq"])
def test_garbage_leaves_a_recorded_gap(instrument):
    outcome = simulate("record", {"duration": "3 s"}, faults=[f"garbage:{instrument}@1"])
    (gap,) = outcome.events("gap")
    assert outcome.result["status"] == "completed"
    assert gap["start"] == pytest.approx(1.0, abs=0.1)
    assert abs(outcome["force_max"]) < 5
    assert abs(outcome["table_max"]) < 5


def test_a_pause_makes_the_rig_safe_and_the_level_is_finished_afterwards():
    job, paused = job_for("random-level", {"levels": "30 m/s^2", "hold": "3 s"}), []

    def operator(controller):
        def look(_):
            if controller.state.phase == "paused" and controller.state.pause_wanted:
                paused.append(job.simulation.energised())
                controller.toggle_pause()
            elif not paused and controller.state.time > 4 and not controller.state.pause_wanted:
                controller.toggle_pause()

        controller.listeners.append(look)

    outcome = conduct(job, prepare=operator)
    assert paused == [[]]
    assert outcome.rows("levels")[0]["input_rms"] == pytest.approx(30, rel=0.05)


def test_an_instruments_drift_is_followed_for_a_day():
    clock, random = StreamClock(1000.0), np.random.default_rng(0)
    for packet in range(1, 86_400):
        taken = packet / (1 + 100e-6)
        ((start, step, gap),) = clock.place(1000, taken + random.uniform(0.001, 0.01), 0)
        assert gap is None
    assert start + 1000 * step == pytest.approx(taken, abs=0.015)


def test_an_interlock_sees_every_sample_of_a_block(job_of):
    async def drive(run):
        await run.actuator("coil").set(1)
        await run.sleep(3)

    wiring = '[[interlocks]]\nname = "calm"\nactuators = ["coil"]\nrequires.table = { min = "-2 g", max = "2 g" }\n'
    outcome = conduct(job_of(drive, wiring, faults=["spike:table@1"]))
    assert outcome.result["reason"].startswith('interlock "calm"')
