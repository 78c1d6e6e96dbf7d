import numpy as np
import pytest

from bench import InputError
from bench.plans.plan import Plan
from protocols.vibration.traces import Trace
from tests.protocols.vibration.shaking import pausing, resumed, sine_amplitudes, stopping, watched
from tests.simulating import job_for, simulate

DWELL = {"search_from": "150 Hz", "search_to": "400 Hz"}


@pytest.mark.parametrize(
    ("start", "end", "speed", "natural", "q"),
    [(20, 32, 3, 24.5, 50), (2000, 500, 6, 1000, 5), (700, 1400, 4, 905, 50)],
)
def test_a_sweep_holds_its_level_and_finds_the_resonance(start, end, speed, natural, q):
    plan = {"start": f"{start} Hz", "end": f"{end} Hz", "sweep_rate": f"{speed} oct/min"}
    outcome = simulate("sine-sweep", plan, {"specimen.resonance": natural, "specimen.q": q})
    assert outcome["resonance_frequency"] == pytest.approx(natural, rel=0.002)
    assert outcome["q_factor"] == pytest.approx(q, rel=0.03)
    (row,) = outcome.rows("resonances")
    assert (row["transmissibility"], row["phase"]) == pytest.approx((np.hypot(1, q), -np.degrees(np.arctan(q))), 0.03)
    frequencies, amplitudes = sine_amplitudes(outcome.stored)
    level = np.minimum(0.25e-3 * (2 * np.pi * frequencies) ** 2 / 9.80665, 1.0)
    assert np.abs(20 * np.log10(amplitudes / level)).max() < 1
    octaves_a_minute = np.polyfit(np.arange(len(frequencies)) / 40 / 60, np.log2(frequencies), 1)[0]
    assert octaves_a_minute == pytest.approx(np.sign(end - start) * speed, rel=0.01)


def test_a_linear_sweep_follows_displacement_velocity_and_acceleration_there_and_back():
    plan = {"start": "200 Hz", "end": "500 Hz", "sweep_rate": "50 Hz/s", "sweeps": 2}
    outcome = simulate("sine-sweep", plan | {"levels": "0.01 mm; 8 mm/s; 2 g"}, {"specimen.resonance": 300})
    frequencies, amplitudes = sine_amplitudes(outcome.stored)
    omegas = 2 * np.pi * frequencies
    assert amplitudes == pytest.approx(np.minimum(np.minimum(5e-6 * omegas**2, 8e-3 * omegas) / 9.80665, 2), rel=0.04)
    assert np.median(np.abs(np.diff(frequencies))) * 40 == pytest.approx(50, rel=0.03)
    assert [(row["sweep"], round(row["frequency"])) for row in outcome.rows("resonances")] == [(1, 300), (2, 300)]


def test_levels_may_step_at_a_frequency():
    settings = Plan.load("sine-sweep", [("levels", '[{acceleration = "1 g", up_to = "100 Hz"}, "2 g"]')]).settings
    assert settings.demand.at([20, 97, 100, 2000]) == pytest.approx([1, 1, 2, 2])


def test_a_change_of_gain_is_corrected_and_counted():
    def warm_up(controller):
        rig = controller.job.simulation.rig
        rig.instruments["daq"].inputs["ai0"] = rig.table.sensor(
            "control", 0.05 - 0.01 * (controller.state.time > 13), 0
        )

    outcome, _ = watched("sine-sweep", {"start": "400 Hz", "end": "600 Hz", "sweep_rate": "20 Hz/s"}, act=warm_up)
    assert outcome["amplitude_error"] == pytest.approx(20 * np.log10(0.8), abs=0.15)
    assert sine_amplitudes(outcome.stored)[1][-20:] == pytest.approx(1, rel=0.02)
    assert (outcome["resonance_frequency"], outcome.result["verdict"]) == (None, "fail")
    assert "No resonance" in outcome.result["remarks"][0]


def test_a_rattle_that_the_filter_hides_trips():
    def rattle(controller):
        if controller.state.time > 13:
            rig = controller.job.simulation.rig
            sensor = rig.table.sensor("control", 0.05, 0)
            rig.instruments["daq"].inputs["ai0"] = lambda times: sensor(times) + 0.25 * (times == times[0])

    outcome, _ = watched("sine-sweep", {"start": "400 Hz", "end": "600 Hz"}, act=rattle)
    assert "something rattles" in outcome.result["reason"]


def test_a_sweep_goes_on_after_a_pause_on_the_resonance_and_after_a_stop():
    def act(controller):
        pausing(16.3)(controller)
        stopping(44)(controller)

    first, _ = watched("sine-sweep", {"start": "150 Hz", "end": "600 Hz", "sweep_rate": "5 oct/min"}, act=act)
    assert first.result["status"] == "aborted" and len(first.events("pause")) == 2
    saved = first.events("checkpoint")[-1]["state"]["frequency"]
    second = resumed(first)
    assert 230 < saved < 550
    (row,) = second.rows("resonances")
    assert (row["frequency"], row["q_factor"]) == pytest.approx((180, 20), rel=0.005)
    curve = np.array(next(plot for plot in second.stored.plots() if plot.title == "Transmissibility").series[0].x)
    assert (curve[0], curve[-1]) == pytest.approx((150, 600), rel=0.01)
    assert np.diff(curve).min() >= 0 and np.diff(np.log(curve)).max() < 0.02


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"sweep_rate": "2"}, "a rate such as"),
        ({"sweep_rate": "100 oct/min"}, "in one cycle"),
        ({"end": "20 Hz"}, "2 % apart"),
        ({"end": "5 kHz"}, "12500 Hz or more"),
        ({"levels": "5 N"}, "a level such as"),
        ({"levels": "1 g; 2 g"}, "never meets"),
        ({"levels": "1 mm; 1 mm/s; 0.00001 g"}, "too soon"),
        ({"levels": "1 mm"}, r"shaker\.acceleration"),
        ({"levels": "2 g", "start": "5 Hz"}, r"needs 39\.7\d mm, but shaker\.stroke"),
    ],
)
def test_a_sweep_that_cannot_be_run_is_refused(changes, words):
    with pytest.raises(InputError, match=words):
        job_for("sine-sweep", changes)


def test_a_dwell_stays_on_the_falling_resonance_and_stops_at_the_drift():
    outcome, log = watched(
        "resonance-dwell", DWELL | {"drift": "4 %"}, {"specimen.resonance": 310, "specimen.life": 4e4}
    )
    table = outcome.simulation.rig.table
    assert (outcome["resonance_frequency"], outcome["q_factor"]) == pytest.approx((310, 20), rel=0.005)
    assert outcome["final_frequency"] == pytest.approx(table.resonance, rel=0.003)
    assert outcome["drift"] == pytest.approx(-4, abs=0.1) and outcome["drift_reached"]
    assert outcome["cycles"] == pytest.approx(4 / 20 * 4e4, rel=0.05)  # 100 g throughout, so it never left the peak
    motion = np.concatenate([block for _, _, block in log if np.abs(block).max() > 4.6])
    assert outcome["cycles"] == pytest.approx(np.sum((motion[1:] > 0) & (motion[:-1] <= 0)), rel=0.02)
    assert outcome.result["verdict"] == "pass"


def test_a_dwell_keeps_its_count_and_its_start_through_a_pause_and_a_resume():
    def act(controller):
        pausing(15)(controller)
        stopping(33)(controller)

    first, _ = watched("resonance-dwell", DWELL | {"cycles": 2500}, {"specimen.life": 3e4}, act=act)
    assert len(first.events("pause")) == 2 and 500 < first["cycles"] < 2000
    second = resumed(first)
    assert second["cycles"] == pytest.approx(2500, abs=40) and not second["drift_reached"]
    assert second["start_frequency"] == first["start_frequency"]
    assert second["drift"] == pytest.approx(-20 * 2500 / 3e4, rel=0.15)


@pytest.mark.parametrize(
    ("changes", "plant", "words"),
    [({}, {"specimen.resonance": 900}, "no resonance"), ({"shaker.velocity": "0.03 m/s"}, {}, "shaker.velocity")],
)
def test_a_dwell_that_cannot_begin_trips_before_its_level(changes, plant, words):
    outcome = simulate("resonance-dwell", DWELL | changes, plant)
    assert words in outcome.result["reason"]
    assert [event["text"] for event in outcome.events("step")] == ["Identification"]


def test_a_trace_stays_small_even_and_keeps_its_peak():
    trace = Trace()
    for x in range(30_000):
        trace.add(x, 9.0 if x == 1234 else np.sin(x))
    series = trace.series("")
    assert len(series.x) < 2100 and max(series.y) == 9 and np.diff(series.x).max() < 300
