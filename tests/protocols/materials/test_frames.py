"""`tension`, `compression` and `creep` on awkward frames. The expected values are the plant's parameters."""

import contextlib
import math
import os
import random
import re
import threading
import time
import tomllib
import tty
from pathlib import Path

import numpy as np
import pytest

from bench import InputError
from bench.basics.settings import overridden
from bench.engine.prompts import Attendance
from bench.hardware.wiring import Bench
from bench.jobs import PluggedJob
from bench.plans.plan import Plan
from bench.simulation.virtual import Simulation
from simulators.plants.specimens import Spring
from simulators.rigs.home_built import HomeBuiltRig
from tests.simulating import conduct, hilbench, simulate

ALUMINIUM = {"specimen.modulus": 69_000, "specimen.proof_strength": 276, "specimen.ultimate": 310}
ALUMINIUM |= {"specimen.elongation": 12}
PULL = {"area": "7 mm^2", "gauge_length": "30 mm", "max_force": "4 kN", "speed": "4 mm/min"}
PULL |= {"plastic_speed": "30 mm/min"}


def job_on_the_frame(protocol, settings, plant=None, edit=("", ""), **rest):
    plan = Plan.load(protocol, list(settings.items()))
    typed = [(key, str(value).lower()) for key, value in ({"rate": 20} | (plant or {})).items()]
    simulation = Simulation("home-built", overridden({}, typed), 1)
    simulation.bench = Bench(tomllib.loads(re.sub(*edit, simulation.bench_text)), "bench.toml")
    return PluggedJob(plan, simulation.bench, simulation, seed=1, speed=math.inf, **rest)


def on_the_frame(*what, **how):
    return conduct(job_on_the_frame(*what, **how))


def remarks(outcome):
    return " ".join(outcome.result["remarks"])


@pytest.mark.parametrize(
    ("vice", "words"),
    [
        ({"frame.slack": 1.0}, "slack"),
        ({"sensors.force.offset": 150}, "read 1[45].* N at the start, and was tared"),
        ({"sensors.force.glitch_at": 900, "sensors.force.glitch": 2400}, "Wild readings"),
        ({"frame.slip_at": 1200}, "a grip slips"),
        ({"frame.slip_at": 600, "frame.slip": 0.2}, "a grip slips"),
        ({"takes": "position", "rate": 10}, "10 readings a second"),
    ],
)
def test_tension_is_right_and_says_what_it_met(vice, words):
    outcome = on_the_frame("tension", PULL, ALUMINIUM | vice)
    assert outcome["modulus"] == pytest.approx(69_000, rel=0.03)
    assert [outcome["rp02"], outcome["rm"]] == pytest.approx([276, 310], rel=0.01)
    assert outcome["elongation"] == pytest.approx(12, abs=0.2)  # at 10 Hz the samples are 0.17 % apart
    assert re.search(words, remarks(outcome))
    assert hilbench("analyze", "tension", outcome.stored.path, "--json")["modulus"] == outcome["modulus"]


@pytest.mark.parametrize("slip", [0.15, 0.35])
def test_a_slip_is_not_blamed_on_the_extensometer(slip):
    vices = {"frame.slip_at": 1200, "frame.slip": slip, "extensometer": True, "sensors.force.lag": 0.1}
    outcome = on_the_frame("tension", PULL, ALUMINIUM | vices)
    assert [outcome["rp02"], outcome["rm"]] == pytest.approx([276, 310], rel=0.01)


def test_modulus_and_yield_are_measured_at_the_slow_speed_whatever_the_slack():
    outcome = on_the_frame("tension", PULL, ALUMINIUM | {"frame.slack": 1.0, "frame.slip_at": 1200})
    faster = next(event["time"] for event in outcome.events("command") if event["value"] > 4.1)
    force = outcome.stored.channel("force")
    assert force.values[force.times < faster].max() > 276 * 7


@pytest.mark.parametrize("edit", [("\nstiffness = .*", ""), ("5000 N/mm", "3500 N/mm")])
def test_the_crosshead_alone_gives_no_modulus(edit):
    outcome = on_the_frame("tension", PULL, ALUMINIUM, edit)
    assert (outcome["modulus"], outcome["total_elongation"]) == (None, None)
    assert outcome["rp02"] == pytest.approx(276, rel=0.01)
    together = float(re.search(r"together have (\d+) N/mm", remarks(outcome))[1])
    assert together == pytest.approx(1 / (1 / 5000 + 30 / (69_000 * 7)), rel=0.01)


def test_crosshead_travel_that_is_called_extension_is_noticed():
    edit = (r'(?s)\[channels.position\](.*)position = "position"', r"[channels.extension]\1")
    assert "kept pace with the crosshead" in remarks(on_the_frame("tension", PULL, ALUMINIUM, edit))
    assert "kept pace" not in remarks(on_the_frame("tension", PULL, ALUMINIUM | {"extensometer": True}))


def test_a_weak_specimen_is_tested_with_the_default_limit():
    outcome = simulate("tension", {"area": "0.8 mm^2", "plastic_speed": "60 mm/min"})
    assert (outcome.result["status"], outcome["rm"]) == ("completed", pytest.approx(320, rel=0.03))


@pytest.mark.parametrize(("answer", "status"), [("yes", "completed"), ("1", "completed"), ("No", "tripped")])
def test_the_question_takes_yes_and_no(answer, status):
    outcome = on_the_frame("tension", PULL, ALUMINIUM, attendance=Attendance(answers=[("broken", answer)]))
    assert outcome.result["status"] == status


def test_a_question_takes_nothing_else():
    with pytest.raises(InputError, match="yes or no is needed"):
        on_the_frame("tension", PULL, attendance=Attendance(answers=[("broken", "0.5")]))


def test_a_stiff_specimen_is_not_overloaded():
    outcome = simulate("compression", {"max_force": "200 N"}, {"mount.stiffness": 20_000, "frame.slack": 0.1})
    peak = outcome.simulation.rig.frame.peak
    assert (outcome.result["status"], peak < 210) == ("completed", True)
    assert outcome["peak_force"] == pytest.approx(peak, rel=0.015)


def test_compression_with_a_slow_cell_on_a_frame_whose_positive_is_tension():
    pad = {"pad.stiffness": 500, "pad.linear_from": 30, "rate": 10, "frame.stiffness": 2000}
    outcome = on_the_frame("compression", {"max_force": "400 N"}, pad)
    frame = outcome.simulation.rig.frame
    assert (outcome["stiffness"], frame.peak) == pytest.approx((500, 400), rel=0.02)
    assert frame.motor == pytest.approx(0, abs=0.05)
    assert "10 readings a second" in remarks(outcome)


def test_a_drive_with_a_long_ramp_is_slowed_earlier():
    plant = {"pad.stiffness": 1500, "frame.acceleration": 0.08, "frame.slack": 2}
    outcome = on_the_frame("compression", {"max_force": "1000 N"}, plant)
    frame = outcome.simulation.rig.frame
    assert (outcome.result["status"], frame.peak) == ("completed", pytest.approx(1000, rel=0.03))
    assert frame.motor == pytest.approx(0, abs=0.05)


def test_a_force_that_passed_its_limit_is_owned_up_to():
    plant = {"pad.stiffness": 20, "pad.linear_from": 0, "rate": 10}
    job = job_on_the_frame("compression", {"max_force": "60 N"}, plant)
    job.simulation.rig.frame.behind = Spring(np.array([0, 2.0, 2.1]), np.array([0, 40, 40_000]))  # a hard stop
    outcome = conduct(job)
    peak = outcome.simulation.rig.frame.peak
    assert outcome["peak_force"] == pytest.approx(peak, rel=0.01)
    assert (outcome.result["status"], "beyond its limit of 60 N" in remarks(outcome)) == ("completed", True)


def test_a_force_beyond_the_trip_on_its_own_side_is_refused():
    with pytest.raises(InputError, match=r"max_force .* channels.force.trip_below = -500 N"):
        on_the_frame("compression", {}, edit=('"-5000 N"', '"-500 N"'))


SLOW_POLYMER = {"strip.stiffness": 600, "strip.creep_stiffness": 900, "strip.retardation": 60}


def test_creep_is_that_of_a_kelvin_element():
    outcome = on_the_frame("creep", {"force": "300 N", "duration": "40 s", "loading_time": "1 s"}, SLOW_POLYMER)
    assert outcome["creep"] == pytest.approx(300 / 900 * (1 - math.exp(-40 / 60)), rel=0.04)
    assert outcome["creep_rate"] == pytest.approx(3600 * 300 / 900 / 60 * math.exp(-35 / 60), rel=0.06)
    assert outcome["relaxation"] is None


def test_relaxation_is_that_of_a_standard_solid():
    plant = SLOW_POLYMER | {"extensometer": True, "frame.backlash": 0}
    outcome = on_the_frame("creep", {"extension": "0.5 mm", "duration": "40 s", "loading_time": "1 s"}, plant)
    first, last = (0.6 + 0.4 * math.exp(-(outcome["loading_time"] / 2 + held) / 36) for held in (0, 40))
    assert outcome["relaxation"] == pytest.approx(100 * (1 - last / first), rel=0.04)
    assert outcome["creep"] is None
    assert outcome["initial_force"] == pytest.approx(600 * 0.5 * first, rel=0.03)


def test_a_held_extension_counts_from_contact_however_fast_the_approach():
    plant = {"strip.stiffness": 400, "strip.creep_stiffness": 1e9, "frame.seating": 0, "rate": 10}
    outcome = on_the_frame("creep", {"extension": "0.5 mm", "duration": "5 s"}, plant)
    assert outcome.simulation.rig.frame.peak == pytest.approx(200, rel=0.025)


def test_a_resumed_creep_test_keeps_its_curve():
    first = on_the_frame("creep", {"duration": "40 s", "loading_time": "1 s"}, SLOW_POLYMER, faults=["estop@25"])
    said = hilbench("resume", first.stored.path, "--json", "--speed", "max")
    assert (said["hold_time"], said["initial_extension"]) == pytest.approx((40, first["initial_extension"]), rel=0.01)
    assert said["creep"] == pytest.approx(300 / 900 * (1 - math.exp(-40 / 60)), rel=0.08)


class RestartingBoard:
    """A spring of 500 N/mm on a pty. `restart` zeroes its step count, and its load cell too if asked."""

    def __init__(self):
        self._ours, self._theirs = os.openpty()
        tty.setraw(self._theirs)
        os.set_blocking(self._ours, False)
        self.travel = self.peak = self._speed = self._origin = self._tare = 0.0
        self.done = threading.Event()
        bench = HomeBuiltRig.bench.replace("/dev/ttyACM0", os.ttyname(self._theirs)).replace(
            '"5000 N/mm"', '"1e3 N/mm"'
        )
        Path("bench.toml").write_text(bench)
        self.thread = threading.Thread(target=self._keep_running)
        self.thread.start()

    def restart(self, *, tare):
        self._origin, self._tare = self.travel, 500 * self.travel if tare else 0.0

    def _keep_running(self):
        last, heard, noise = time.monotonic(), b"", random.Random(1)
        while not self.done.wait(1 / 80):
            before, last = last, time.monotonic()
            self.travel += self._speed / 60 * (last - before)
            self.peak = max(self.peak, force := 500 * max(self.travel, 0))
            released = int(self.peak < 150 or self._origin > 0)  # the first run ends at 150 N
            said = f"{force - self._tare + noise.gauss(0, 0.2):.2f},{self.travel - self._origin:.4f},{released}\n"
            with contextlib.suppress(BlockingIOError):
                *commands, heard = (heard + os.read(self._ours, 4096)).split(b"\n")
                for command in commands:
                    self._speed, said = float(command[2:]) if command.startswith(b"V") else 0.0, said + "OK\n"
            with contextlib.suppress(BlockingIOError):
                os.write(self._ours, said.encode())
        os.close(self._ours)
        os.close(self._theirs)


@pytest.mark.parametrize("tare", [False, True])
def test_a_resume_on_a_board_that_lost_its_zeros(tare):
    board = RestartingBoard()
    try:
        settings = ["--set", "force=200 N", "--set", "duration=2 s"]
        assert hilbench("run", "creep", *settings, "--bench", "bench.toml", "--yes", "--out", "run").status == 3
        board.restart(tare=tare)
        said = hilbench("resume", "run", "--yes", "--json")
    finally:
        board.done.set()
        board.thread.join()
    assert board.peak < 210
    if tare:
        assert "STILL LOADED" in said.json["reason"]
    else:
        assert said["initial_extension"] == pytest.approx(200 / 500 - 200 / 1000, abs=0.03)
        assert board.travel < 0.02


def test_the_tutorials_files_pull_a_bar_over_a_real_port(serve):
    page = (Path(__file__).parents[3] / "docs" / "tutorial.md").read_text(encoding="utf-8")
    files = dict(re.findall(r"(?s)```toml\n# (\w+\.toml)\n(.*?)```", page))
    Path("pull.toml").write_text(files["pull.toml"])
    served = serve("pull.toml", "--rig", "home-built", "--sim-set", "specimen.elongation=4").bench.read_text()
    bench = files["frame.toml"].replace("/dev/ttyACM0", tomllib.loads(served)["instruments"]["board"]["address"])
    bench = bench.replace("{position}", "{position},{released}")  # the simulated board prints its emergency stop too
    Path("frame.toml").write_text("simulated = true\n" + bench + served[served.index("[simulation]") :])
    quick = ["--set", "speed=10 mm/min", "--set", "plastic_speed=30 mm/min"]
    said = hilbench("run", "pull.toml", "--bench", "frame.toml", "--out", "bar-1", "--json", *quick)
    assert [said["modulus"], said["rp02"], said["rm"]] == pytest.approx([205_000, 220, 320], rel=0.05)
    assert "0.2 % line" in Path("bar-1/report.html").read_text()
