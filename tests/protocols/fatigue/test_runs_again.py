"""Stored runs, evaluated again."""

from pathlib import Path

import pytest

from bench.plans.plan import Plan
from tests.simulating import conduct, hilbench, job_for, simulate

COUNT = ("full_cycles", "half_cycles", "largest_range", "damage", "life_used")
BLOCKS = '[{amplitude="200 MPa", cycles=4}, {amplitude="90 MPa", mean="100 MPa", cycles=9}]'
SPECTRUM = {"blocks": BLOCKS, "cycles": "39", "area": "12 mm^2", "k": "6", "correction": "goodman", "gate": "10 %"}


def again(method, run, *settings):
    return hilbench("analyze", method, run.stored.path, "--json", *(f"--set={each}" for each in settings))


def assert_refused(said, words):
    assert (said.status, words in " ".join(said.err.split())) == (2, True), said.err


def contents(run):
    return {path: path.read_bytes() for path in run.stored.path.rglob("*") if path.is_file()}


def spectrum(whole=False, **changes):
    recording = '[recording]\nburst = "1 s"\nevery = "1 s"' if whole else ""
    Path("plan.toml").write_text(f'protocol = "spectrum-fatigue"\n{recording}')
    return Plan.load("plan.toml", list((SPECTRUM | changes).items()))


def test_rotating_bending():
    stresses = [f"{stress} MPa" for stress in (200, 200, 185, 185, 172, 172, 140)]
    run = simulate("rotating-bending", {"stresses": stresses, "runout": 2500}, {"specimen.knee": 2000})
    before, said = contents(run), again("sn", run)
    assert said.json["results"] == run.result["results"]
    assert said["lack_of_fit_f"] > 0

    rows = run.rows("specimens")
    longest = max(row["cycles"] for row in rows if row["fractured"])
    said = again("sn", run, f"runout={longest}")
    assert said["fractures"] == run["fractures"] - 1
    assert f"runout = {longest} in place of 2500" in said.json["remarks"][-1]
    assert again("sn", run, "stress=level")["k"] != run["k"] == again("sn", run, "group=diameter", "cycles=cycles")["k"]
    assert_refused(again("sn", run, "runout=1e7"), "stopped its specimens at 2500")
    assert_refused(again("sn", run, "stress=load"), "stress or level")
    assert_refused(again("sn", run, "runout_mark=x"), "no effect")
    assert contents(run) == before


@pytest.mark.parametrize(("protocol", "method"), [("rotating-bending", "sn"), ("staircase", "staircase")])
def test_a_run_too_thin_for_a_result_is_so_again(protocol, method):
    run = simulate(protocol, {"specimens": 1, "runout": 500})
    assert again(method, run).json["results"] == run.result["results"]
    assert_refused(again(method, run, "runout=400"), "test more specimens")


def test_a_staircase_keeps_its_probability_and_confidence():
    settings = {"runout": 500, "specimens": 10, "first_stress": "160 MPa", "step": "1 MPa"}
    run = simulate("staircase", settings | {"probability": "1 %", "confidence": "80 %"}, {"specimen.knee": 400})
    assert again("staircase", run).json["results"] == run.result["results"]
    assert again("staircase", run, "probability=50 %", "confidence=50 %")["lower_limit"] == pytest.approx(
        run["endurance_limit"]
    )
    assert run["lower_limit"] < run["endurance_limit"]
    assert_refused(again("staircase", run, "step=0.7 MPa"), "not evenly spaced")


@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.parametrize("faults", [[], ["estop@8"], ["spike:force@6"]])
def test_spectrum_fatigue_on_its_own_curve_and_on_another(whole, faults):
    run, other = (simulate(spectrum(whole, k=k), faults=faults) for k in ("6", "4"))
    said = again("rainflow", run)
    assert [said[name] for name in COUNT] == pytest.approx([run[name] for name in COUNT])
    assert sum(row["cycles"] for row in said.json["tables"]["ranges"]["rows"]) == said[COUNT[0]] + said[COUNT[1]] / 2
    said = again("rainflow", run, "k=4")
    assert [said[name] for name in COUNT] == pytest.approx([other[name] for name in COUNT], rel=1e-4 if whole else 0.05)
    assert ("is an estimate" in " ".join(said.json["remarks"])) is not whole


def test_a_moved_knee_is_exact_without_the_samples():
    run = simulate(spectrum())
    said = again("rainflow", run, "knee_amplitude=0.08 GPa", "knee_cycles=4e6", "critical_damage=0.25")
    assert [said["damage"], said["life_used"]] == pytest.approx([16 * run["damage"], 64 * run["life_used"]])
    for setting in ("gate=70 %", "correction=swt", "ultimate=500"):
        assert_refused(again("rainflow", run, setting), "[recording]")


def test_a_whole_record_is_counted_anew_across_a_pause_and_a_resume():
    def interrupted(**changes):
        def prepare(controller):
            loop = controller.clock.loop
            loop.call_at(6, lambda: (setattr(loop, "person_is_needed", bool), controller.toggle_pause()))
            loop.call_at(7, controller.toggle_pause)

        run = conduct(job_for(spectrum(True, **changes), faults=["estop@12"]), prepare=prepare)
        assert run.result["status"] == "tripped"
        return run, hilbench("resume", run.stored.path, "--json", "--speed", "max")

    (run, own), (_, other) = interrupted(), interrupted(correction="swt", gate="50 %")
    for said, expected in (
        (again("rainflow", run), own),
        (again("rainflow", run, "correction=swt", "gate=50%"), other),
    ):
        assert [said[name] for name in COUNT] == pytest.approx([expected[name] for name in COUNT], rel=1e-4)


def test_a_named_channel_is_counted_in_its_own_unit_with_no_curve():
    run = simulate(spectrum(True))
    said = again("rainflow", run, "channel=force")
    assert said.json["results"]["largest_range"] == {"value": pytest.approx(400 * 12 / 1000, rel=0.01), "unit": "kN"}
    assert "damage" not in said.json["results"]
    assert again("rainflow", run, "channel=force", "knee_amplitude=2")["damage"] > 0
    assert_refused(again("rainflow", run, "channel=force", "k=3"), "add knee_amplitude")
    assert_refused(again("rainflow", run, "channel=force", "correction=gerber"), "needs the ultimate")


@pytest.mark.parametrize("series", [1, 2])
def test_the_repeatability_of_a_tap_test(series):
    run = simulate("tap-test", {"series": series, "taps": 3})
    said = again("repeatability", run)
    assert [said["mean"], said["uncertainty"]] == pytest.approx([run["sound_speed"], run["sound_speed_uncertainty"]])
    assert again("repeatability", run, "channels=frequency")["mean"] == pytest.approx(run["frequency"])
    both = hilbench("analyze", "repeatability", run.stored.path, run.stored.path, "--json")
    assert (both["count"], both["mean"]) == (6 * series, pytest.approx(run["sound_speed"]))
