from pathlib import Path

import numpy as np
import pytest
import rainflow as oracle

from bench.analysis.markov import turning_points
from tests.simulating import conduct, hilbench, job_for, simulate

SHORT_LIFE = {"specimen.scatter": 0, "specimen.knee": 30_000}
ITS_LIFE = 30_000 * (280 / 160) ** -10


def with_true_peaks(settings, plant=None):
    """The run, and the stresses at which the specimen really turned."""
    job, stresses = job_for("spectrum-fatigue", settings, plant), []
    frame = job.simulation.rig.frame
    advance = frame.advance

    def recorded(times):
        signals = advance(times)
        stresses.append(signals["force"][-1] / 20)
        return signals

    frame.advance = recorded
    run = conduct(job)
    assert run.result["status"] == "completed", run.result["reason"]
    return run, turning_points(stresses)


def follows(peaks, wanted, within):
    """Whether the wanted peaks are among the true ones, in a row."""
    return np.abs(np.lib.stride_tricks.sliding_window_view(peaks, len(wanted)) - wanted).max(axis=1).min() < within


@pytest.fixture
def history():
    samples = 3 * np.convolve(np.random.default_rng(1).normal(size=300), np.hanning(5) / 4)
    Path("load.csv").write_text("force (kN)\n" + "\n".join(f"{sample:.4f}" for sample in samples))
    return samples * 1000 / 20


@pytest.mark.parametrize(
    "frame", [{}, {"frame.gain": 1.15, "frame.lag": "10 ms"}, {"frame.gain": 0.9, "frame.lag": "45 ms"}]
)
def test_peaks_are_corrected_whatever_the_actuator(frame):
    run, peaks = with_true_peaks({"amplitude": "100 MPa", "mean": "60 MPa", "cycles": 30}, frame)
    assert follows(peaks, [160, -40] * 25, within=1.5)
    assert (run["cycles"], run["failed"]) == (30, False)


def test_a_small_amplitude_on_a_high_mean():
    _, peaks = with_true_peaks({"amplitude": "15 MPa", "mean": "-200 MPa", "cycles": 20})
    assert follows(peaks, [-185, -215] * 15, within=0.6)


def test_blocks_repeat_and_their_damage_is_that_of_the_true_load():
    blocks = '[{amplitude="200 MPa", cycles=4}, {amplitude="40 MPa", mean="-100 MPa", cycles=3}]'
    run, peaks = with_true_peaks({"blocks": blocks, "cycles": 21, "k": 5, "correction": "swt"})
    assert follows(peaks, ([200, -200] * 4 + [-60, -140] * 3) * 3, within=4)
    damage = sum(n * (max(m + r / 2, 0) * r / 2) ** 2.5 / 160**5 / 1e6 for r, m, n, *_ in oracle.extract_cycles(peaks))
    assert run["damage"] == pytest.approx(damage, rel=0.02)


def test_a_history_is_followed_as_recorded(history):
    run, peaks = with_true_peaks({"history": "load.csv", "cycles": 45})
    wanted = turning_points(history)[2:80]
    large = sorted(span for span, _, count, *_ in oracle.extract_cycles(wanted) if count == 1)[-5:]
    assert np.abs(np.subtract.outer(large, [span for span, *_ in oracle.extract_cycles(peaks)])).min(axis=1).max() < 3
    assert run["peak_error"] < 1


def test_a_markov_sequence_is_scaled_and_follows_the_seed(history):
    settings = {"history": "load.csv", "markov": True, "amplitude": "100 MPa", "mean": "0 MPa", "cycles": 25}
    first, again, other = (simulate("spectrum-fatigue", settings, seed=seed) for seed in (1, 1, 2))
    assert first["damage"] == again["damage"] != pytest.approx(other["damage"], rel=0.05)
    assert 150 < first["largest_range"] < 203


@pytest.mark.parametrize(
    ("settings", "plant", "share", "ending"),
    [
        ({"stiffness_drop": "5 %"}, {}, 0.9 + 0.1 * 5 / 30, "stiffness had fallen"),
        ({}, {"frame.crack_softening": 0}, 1, "broke"),
    ],
)
def test_failure_ends_the_test_at_the_life_of_the_specimen(settings, plant, share, ending):
    run = simulate("spectrum-fatigue", settings, SHORT_LIFE | plant)
    assert (run.result["status"], run["failed"]) == ("completed", True)
    assert run["cycles"] == pytest.approx(share * ITS_LIFE, abs=7)
    assert run["stiffness"] == pytest.approx(80_000, rel=0.01)
    assert ending in run.result["remarks"][0]


def test_a_fracture_under_pulsating_load():
    plant = {"specimen.scatter": 0, "specimen.knee": 100, "frame.crack_softening": 0}
    run = simulate("spectrum-fatigue", {"amplitude": "120 MPa", "mean": "120 MPa"}, plant)
    assert (run["failed"], run["cycles"]) == (True, pytest.approx(100 * (120 / (1 - 120 / 320) / 160) ** -10, abs=3))


def test_an_actuator_that_cannot_follow_trips():
    run = simulate("spectrum-fatigue", {"cycles": 50}, {"frame.lag": "150 ms"})
    assert (run.result["status"], "frequency" in run.result["reason"]) == ("tripped", True)


def test_lost_pressure_is_no_fracture():
    job = job_for("spectrum-fatigue", {"amplitude": "50 MPa", "mean": "-150 MPa"})

    def prepare(controller):
        controller.clock.loop.call_at(8, setattr, job.simulation.rig.frame, "_pump", np.zeros_like)

    run = conduct(job, prepare=prepare)
    assert (run.result["status"], run["failed"]) == ("tripped", None)


def test_resume_keeps_cycles_damage_and_matrix():
    run = simulate("spectrum-fatigue", {"knee_cycles": 30_000}, SHORT_LIFE, faults=["estop@14"])
    assert 30 < run["cycles"] < 70
    said = hilbench("resume", run.stored.path, "--json", "--speed", "max")
    assert said["cycles"] == pytest.approx(0.97 * ITS_LIFE, abs=8)
    assert said["damage"] == pytest.approx(0.98, abs=0.04)
    matrix = next(plot.grid for plot in run.stored.plots() if plot.grid)
    counted = np.nansum(10 ** np.array(matrix.values, dtype=float))
    assert counted == pytest.approx(said["full_cycles"] + said["half_cycles"] / 2, abs=0.01)


def test_a_changed_history_is_not_resumed(history):
    run = simulate("spectrum-fatigue", {"history": "load.csv"}, faults=["estop@5"])
    Path("load.csv").write_text("force (kN)\n1\n-1\n2\n")
    assert "has changed" in hilbench("resume", run.stored.path, "--json", "--speed", "max").json["reason"]


def test_a_pause_unloads_and_goes_on():
    job, seen = job_for("spectrum-fatigue", {"cycles": 40}), []

    def prepare(controller):
        loop = controller.clock.loop
        loop.call_at(7, lambda: (setattr(loop, "person_is_needed", bool), controller.toggle_pause()))
        loop.call_at(9, lambda: (seen.append(job.simulation.energised()), controller.toggle_pause()))

    run = conduct(job, prepare=prepare)
    assert (seen, run.result["status"], run["cycles"]) == ([[]], "completed", 40)


@pytest.mark.parametrize(
    ("setting", "complaint"),
    [("amplitude=330 MPa", "ultimate"), ("area=200 mm²", "beyond the limit"), ("history=absent.csv", "absent.csv"),
     ("markov=true", "need a history"), ("frequency=15 Hz", "raise the rate")],
)  # fmt: skip
def test_bad_plans_move_nothing(setting, complaint):
    said = hilbench("run", "spectrum-fatigue", "--sim", "--set", setting)
    assert (said.status, complaint in said.err) == (2, True), said.err
