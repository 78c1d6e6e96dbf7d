"""Fatigue and reliability, with repeatability, response surfaces and profiles."""

import itertools
from pathlib import Path

import numpy as np

from bench.plans.plan import Plan
from tests.protocols.settings_cases import Case
from tests.simulating import simulate


def table(heading, rows):
    return "\n".join([heading, *(",".join(map(str, row)) for row in rows)]) + "\n"


def specimens():
    """An up-and-down series, with a second choice for every column."""
    broke = [mark == "x" for mark in "oxxoxooxooxoxxo"]
    levels = 500 + 20 * np.cumsum([0, *np.where(broke[:-1], -1, 1)])
    rows = []
    for number, (level, fractured) in enumerate(zip(levels, broke, strict=True)):
        life = round(1e6 * (level / 500) ** -8 * (1 + number / 20)) if fractured else 10**7
        outcome, second = ("broken" if each else "run-out" for each in (fractured, fractured and number != 1))
        rows.append((level, life, outcome, level + 50, life // 2, second, "AB"[number % 4 // 3]))
    return table("stress (MPa),cycles,outcome,peak,half,second look,lot", rows)


def lives_alone():
    return table("stress,cycles", [(300, 52000), (280, 146000), (260, 310000), (240, 1369000), (230, 2800000)])


def narrow_staircase():
    """No lives, and no deviation."""
    return table("stress,result", [(500, "o"), (520, "x")] * 4)


def rotating_bending_run():
    stresses = [f"{stress} MPa" for stress in (210, 195, 180, 172)]
    return simulate("rotating-bending", {"stresses": stresses, "runout": 2500}, {"specimen.knee": 2000}).stored.path


def staircase_run():
    settings = {"runout": 500, "specimens": 10, "first_stress": "160 MPa", "step": "1 MPa"}
    return simulate("staircase", settings, {"specimen.knee": 400}).stored.path


def loads():
    samples = np.convolve(np.random.default_rng(1).normal(size=400), np.hanning(5))
    return table("a (MPa),b (MPa)", np.c_[30 * samples + 40, 20 * samples].round(2))


def spectrum_run(recording=""):
    Path("plan.toml").write_text(f'protocol = "spectrum-fatigue"\n{recording}')
    blocks = '[{amplitude="200 MPa", cycles=4}, {amplitude="90 MPa", mean="100 MPa", cycles=9}]'
    return simulate(Plan.load("plan.toml", [("blocks", blocks), ("cycles", "39")])).stored.path


def whole_spectrum_run():
    return spectrum_run('[recording]\nburst = "1 s"\nevery = "1 s"')


def single_lives():
    states = ["failed"] * 4 + ["suspended"] * 2
    columns = [410, 620, 730, 880, 1000, 1100], states, [5, 9, 7, 8, 12, 14], [2, 3, 2, 5, 4, 7], states[::-1]
    return table("life (h),state,other,wagons,second look", zip(*columns, strict=True))


def lives_with_a_mark():
    return table("life (h),state", zip([410, 620, 730, 880, 1000, 1100], "ababab", strict=True))


def grouped_lives():
    return table(
        "midpoint (days),count,other", zip(range(50, 600, 100), [16, 45, 60, 41, 22, 9], range(7, 13), strict=True)
    )


def strengths():
    return table("stress,strength,a,b", [(200, 250, 190, 270), (220, 300, 210, 310), (260, 320, 240, 350)])


def readings():
    return table(
        "a,b,operator,day", [(5 + row % 5 / 10, 7 + row % 7 / 10, "XYZ"[row % 3], "MT"[row % 2]) for row in range(12)]
    )


def tap_test_run():
    return simulate("tap-test", {"series": 2, "taps": 3}).stored.path


def experiment():
    points = [*itertools.product((1, 2, 3), (2, 4, 6)), (2, 4), (2, 4)]
    noise = np.random.default_rng(1).normal(0, 0.1, len(points))
    return table("a,b,y", [(a, b, 9 + 3 * a - b + error) for (a, b), error in zip(points, noise, strict=True)])


def saturated_experiment():
    return table("a,b,y", [(1, 2, 5), (3, 2, 9), (1, 6, 4), (3, 6, 11)])


def experiment_with_no_effect():
    return table("a,b,y", [(a, b, 5 + error) for a in (1, 3) for b in (2, 6) for error in (-0.2, 0.2)])


def trace():
    x = np.arange(2000.0)
    return table("x (um),z (um),far (um),other (um)", np.c_[x, np.sin(x / 7) + x**2 / 1e6, 2 * x, np.sin(x / 5)])


COLUMNS = {"stress": "peak", "cycles": "half", "outcome": "second look", "runout_mark": "broken", "runout": "1.2e6"}
BY_NUMBER = {"stress": "2", "cycles": "1", "outcome": "1", "runout_mark": "x", "runout": "1e6"}
OF_A_RUN = {"cycles": "specimen", "outcome": "specimen", "runout_mark": "x", "runout": "400"}
LIMIT = {"probability": "1 %", "confidence": "80 %"}
CURVE = {"k": "4", "knee_cycles": "2e6", "miner": "haibach", "correction": "swt", "critical_damage": "0.5"}
CURVE |= {"knee_amplitude": "120", "ultimate": "500", "channel": "b"}
RAINFLOW = CURVE | {"gate": "50 %"}
MARKOV = CURVE | {"classes": "16", "length": "100", "seed": "3"}
HISTORIES = [[], ["knee_amplitude=50"], ["knee_amplitude=50", "correction=goodman", "ultimate=300"]]
WEIBULL = {"life": "other", "count": "wagons", "outcome": "second look", "runout_mark": "failed", "survival": "50 %"}
READINGS = {"channels": "b", "series": "operator", "series_length": "3", "confidence": "99 %"}
SURFACE = {"response": "b", "factors": "a", "model": "power-law", "goal": "min", "alpha": "0.2"}
PROFILE = {"position": "far", "channel": "other", "from": "500", "to": "1500", "cutoff": "250"}

CASES = [
    Case("sn", specimens, [], COLUMNS | {"group": "lot"}),
    Case("sn", lives_alone, [], BY_NUMBER | {"group": "1"}),
    Case("sn", rotating_bending_run, [], OF_A_RUN | {"stress": "level", "group": "level"}),
    Case("staircase", specimens, [], COLUMNS | LIMIT | {"step": "10 MPa"}),
    Case("staircase", narrow_staircase, [], BY_NUMBER | LIMIT | {"step": "10 MPa"}),
    Case("staircase", staircase_run, [], OF_A_RUN | LIMIT | {"stress": "stress", "step": "0.5 MPa"}),
    *(Case("rainflow", loads, ["channel=a", *needs], RAINFLOW) for needs in HISTORIES),
    *(Case("rainflow", run, [], RAINFLOW | {"channel": "force"}) for run in (spectrum_run, whole_spectrum_run)),
    Case("rainflow", spectrum_run, ["channel=force"], RAINFLOW | {"channel": "displacement"}),
    *(Case("markov", loads, ["channel=a", *needs], MARKOV) for needs in HISTORIES),
    Case("markov", whole_spectrum_run, ["channel=force"], MARKOV | {"channel": "displacement"}),
    Case("weibull", single_lives, [], WEIBULL),
    Case("weibull", lives_with_a_mark, ["outcome=state", "runout_mark=a"], WEIBULL | {"runout_mark": "b"}),
    Case("weibull", grouped_lives, [], WEIBULL | {"count": "other"}),
    Case("weibull", rotating_bending_run, [], WEIBULL),
    Case("possibility", strengths, [], {"stress": "a", "strength": "b", "alpha": "0.05"}),
    Case("repeatability", readings, [], READINGS),
    Case("repeatability", readings, ["channels=a", "series=operator"], READINGS | {"series": "day"}),
    Case("repeatability", readings, ["channels=a", "series_length=4"], READINGS),
    Case("repeatability", tap_test_run, [], READINGS | {"channels": "frequency", "series_length": "2"}),
    *(Case("response-surface", each, [], SURFACE) for each in (experiment, saturated_experiment)),
    Case("response-surface", experiment_with_no_effect, [], SURFACE),
    *(Case("profile", trace, needs, PROFILE) for needs in ([], ["cutoff=80"])),
]
