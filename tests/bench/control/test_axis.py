"""The axis on the home-built frame, judged by what the plant really did."""

import math
import tomllib

import numpy as np
import pytest

from bench import Axis, InputError, Settings, now, protocol
from bench.basics.settings import overridden
from bench.hardware.wiring import Bench
from bench.jobs import PluggedJob
from bench.plans.plan import Plan
from bench.simulation.virtual import Simulation
from simulators.rigs.home_built import HomeBuiltRig
from tests.simulating import conduct

SPRING = {"strip.creep_stiffness": 1e9, "frame.seating": 0}


class Steered:
    """Runs `procedure(run, axis)`, and keeps the plant's true signals."""

    def __init__(self, procedure, plant=None, edit=("", ""), prepare=lambda rig: None, **limits):
        async def steer(run, settings):
            axis = await Axis.of(run, "crosshead", **limits)
            await axis.tare()
            self.returned = await procedure(run, axis)

        def needs(needs, settings):
            needs.axis("crosshead")
            needs.confirmation("wait")

        plan = Plan.load("record")
        plan.protocol = protocol(Settings, needs)(steer)
        typed = [(key, str(value).lower()) for key, value in ({"rate": 40} | (plant or {})).items()]
        simulation = Simulation("home-built", overridden({}, typed), 1)
        simulation.bench = Bench(tomllib.loads(simulation.bench_text.replace(*edit)), "bench.toml")
        frame, rows = simulation.rig.frame, []
        advance = frame.advance

        def noted(times):
            signals = advance(times)
            rows.append(np.array([times, signals["force"], signals["extension"]]))
            return signals

        frame.advance = noted
        prepare(simulation.rig)
        self.outcome = conduct(PluggedJob(plan, simulation.bench, simulation, seed=1, speed=math.inf))
        self.reason = self.outcome.result["reason"]
        self.times, self.force, self.extension = np.hstack(rows)
        assert simulation.energised() == []

    def between(self, start, end):
        return (self.times >= start) & (self.times <= end)


async def hold_300(run, axis):
    await axis.go_to("force", 300, 50)
    start = now()
    await run.sleep(6)
    return start, now()


@pytest.mark.parametrize(
    "plant",
    [
        {"strip.stiffness": 30, "strip.creep_stiffness": 200, "frame.slack": 0.05},
        {"strip.stiffness": 600, "strip.creep_stiffness": 900, "strip.retardation": 8, "rate": 10},
        {"strip.stiffness": 30_000, "strip.creep_stiffness": 1e5, "frame.stiffness": 40_000, "frame.slack": 0.05},
        {"takes": "position", "frame.lag": 0.1, "stiffness_known": False, "frame.slack": 0.05},
        {"sensors.force.offset": 150, "sensors.force.glitch_at": 200, "sensors.force.glitch": 1700, "rate": 10},
    ],
)
def test_a_force_is_held_with_no_tuning(plant):
    steered = Steered(hold_300, plant)
    assert steered.reason is None
    assert steered.force[steered.between(*steered.returned)] == pytest.approx(300, rel=0.01)
    assert steered.force.max() < 1.03 * 300


def test_the_force_rises_at_the_rate_asked_for():
    steered = Steered(hold_300)
    crossings = [steered.times[np.argmax(steered.force > level)] for level in (100, 250)]
    assert 150 / np.diff(crossings)[0] == pytest.approx(50, rel=0.03)


def test_a_given_gain_is_used():
    """With next to no integral, the error is the creep rate over the gain, beyond two deviations of the noise."""
    gain = ("[axes.crosshead]", '[axes.crosshead]\ngain = "0.07 mm/min/N"\nintegral_time = "1000 h"')
    steered = Steered(hold_300, {"strip.retardation": 200, "strip.creep_stiffness": 600}, gain)
    end = steered.between(steered.returned[1] - 3, steered.returned[1])
    creep_rate = 60 * np.polyfit(steered.times[end], steered.extension[end], 1)[0]
    assert 300 - steered.force[end].mean() == pytest.approx(creep_rate / 0.07 + 0.5, abs=0.3)


@pytest.mark.parametrize(("quantity", "rate"), [("extension", 0.05), ("force", 20)])
def test_a_move_keeps_its_rate_in_a_soft_frame(quantity, rate):
    async def pull(run, axis):
        return await axis.move(quantity, rate, until=lambda: axis.force > 200)

    steered = Steered(pull, {"extensometer": True, "frame.stiffness": 500}, max_force=1000)
    part = (steered.force > 100) & (steered.force < 190)
    assert steered.returned == "until"
    assert np.polyfit(steered.times[part], getattr(steered, quantity)[part], 1)[0] == pytest.approx(rate, rel=0.03)


@pytest.mark.parametrize("shape", ["sine", "triangle"])
def test_a_cycle_reaches_both_ends_through_backlash(shape):
    async def cycle(run, axis):
        loops = []
        async for loop in axis.cycle("force", (100, 400), 0.2, shape):
            loops.append((now(), loop))
            if len(loops) == 3:
                break
        return loops, axis.backlash

    steered = Steered(cycle, SPRING | {"frame.backlash": 0.1})
    loops, backlash = steered.returned
    last = steered.force[steered.between(loops[1][0], loops[2][0])]
    assert (last.min(), last.max()) == pytest.approx((100, 400), abs=5)
    assert loops[2][0] - loops[0][0] == pytest.approx(10, rel=0.03)
    assert backlash == pytest.approx(0.1, rel=0.1)
    assert loops[2][1].area == pytest.approx(-0.1 * 300, rel=0.05)  # a spring encloses nothing but the backlash


def test_a_hold_goes_on_through_a_prompt_and_a_tare():
    async def wait(run, axis):
        await axis.go_to("force", 300)
        await axis.tare()
        start = now()
        for _ in range(10):
            await run.confirm("wait", "Wait.")
        return start, now(), axis.force

    steered = Steered(wait, {"strip.retardation": 8})
    start, end, tared = steered.returned
    assert steered.force[steered.between(start, end)] == pytest.approx(300, rel=0.01)
    assert tared == pytest.approx(0, abs=4)


@pytest.mark.parametrize("preload", [0, 300])
def test_a_noisy_cycle_from_the_tared_zero_does_not_stall(preload):
    async def cycle(run, axis):
        await axis.go_to("force", preload)
        await axis.tare()
        loops = axis.cycle("force", (0, 100), 0.2)
        await anext(loops)
        return await anext(loops)

    loop = Steered(cycle, {"sensors.force.noise": 0.8}).returned
    assert (loop.lowest, loop.highest, loop.duration) == pytest.approx((0, 100, 5), abs=6)


def test_unloading_ends_though_the_zero_has_shifted():
    def shifts(rig):
        inputs = rig.instruments["board"].inputs
        true = inputs["force"]
        inputs["force"] = lambda times: true(times) + 0.02 * rig.frame.peak

    async def load_and_unload(run, axis):
        await axis.go_to("force", 300)
        await axis.unload()
        return axis.position

    steered = Steered(load_and_unload, SPRING, prepare=shifts)
    assert (steered.reason, steered.force[-1]) == (None, 0)
    assert steered.returned > -1


def freezes_at_100(rig):
    board, kept = rig.instruments["board"], []
    live = board.inputs["force"]

    def reading(times):
        if not kept and (values := live(times))[-1] > 100:
            kept.append(values)
        return kept[0] if kept else values

    board.inputs["force"] = reading


def breaks_at_200(rig):
    strip = rig.frame.ahead
    whole = strip.force
    strip.force = lambda *state: whole(*state) * (rig.frame.peak < 200)


@pytest.mark.parametrize(
    ("how", "words"),
    [
        ({"plant": {"frame.slack": 50}, "max_approach": 1}, "has not answered 1.0 mm"),
        ({"edit": ('source = "board.force"', 'source = "board.force"\nscale = -1')}, "sign of channels.force.scale"),
        ({"edit": ('source = "board.position"', 'source = "board.position"\nscale = -1')}, "the sensor and its sign"),
        ({"prepare": freezes_at_100}, "stands still"),
        ({"prepare": breaks_at_200}, "force fell from"),
    ],
)
def test_motion_with_no_response_trips_before_an_overload(how, words):
    steered = Steered(hold_300, **how)
    assert steered.outcome.result["status"] == "tripped"
    assert words in steered.reason
    assert steered.force.max() < 300


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("[axes.crosshead]", "[axes.crosshed]", "named after its actuator; did you mean crosshead"),
        ('force = "force"', 'force = "load"', 'axes.crosshead.force is "load", but there is no such channel'),
        ('force = "force"', 'force = "position"', "name one in N"),
        ('positive = "tension"', 'positive = "up"', "'tension' or 'compression'"),
        ('"5000 N/mm"', "5000", "a stiffness such as"),
        ('unit = "N"', 'unit = "N"\nuncertainty = "2 mm"', "a force such as"),
    ],
)
def test_a_wrong_axis_is_refused(old, new, words):
    with pytest.raises(InputError, match=words):
        Bench(tomllib.loads(HomeBuiltRig.bench.replace(old, new)), "bench.toml")
