"""The sawmill's long checks. Arguments: [blade] [cut] [resin] [sweep] [faults]."""

import contextlib
import random
import sys
import tempfile

from tests.simulating import simulate

SEEDS = (1, 2, 3)
PINNED_BLADE = {250: (50.3, 3.87), 500: (68.6, 7.01), 750: (82.9, 10.10)}
SWEEP = [
    {"mill.blades": 2},
    {"mill.blades": 12, "wood.cutting_energy": 25},
    {"mill.spring": 70},
    {"mill.spring": 1500},
    {"mill.lifter_mismatch": 40},
    {"mill.lifter_mismatch": -30},
    {"mill.idle_power": 8, "wood.cutting_energy": 5},
    {"blade.length": 700, "blade.thickness": 1.4},
    {"blade.length": 200, "blade.damping_ratio": 0.1},
    {"blade.thickness": 0.5, "blade.damping_ratio": 0.001},
    {"blade.offset": 0, "wood.grain": 0.6},
    {"blade.offset": 120},
    {"wood.knots": 20},
    {"wood.resin": 3},
    {"wood.cutting_energy": 200},
]


def blade():
    for tension, expected in PINNED_BLADE.items():
        runs = [simulate("saw-blade", {"tension": f"{tension} N", "other_tensions": []}, seed=seed) for seed in SEEDS]
        for name, value in zip(("natural_frequency", "lateral_stiffness"), expected, strict=True):
            print(f"{tension} N, {name}: off by {max(abs(run[name] / value - 1) for run in runs):.2%} at worst")


def cut():
    for offset, tension, feed in [(52, 500, 3), (10, 500, 3), (10, 750, 3), (10, 500, 2), (52, 750, 3), (52, 500, 2)]:
        settings = {"tension": f"{tension} N", "feeds": f"{feed} m/min"}
        runs = [simulate("saw-cut", settings, {"blade.offset": offset}, seed=seed) for seed in SEEDS]
        print(f"offset {offset} mm, {tension} N, {feed} m/min:", "; ".join(map(_told, runs)))


def resin():
    for aids in (False, True):
        settings = {"feeds": "3 m/min", "air": aids, "spray": aids}
        for seed in SEEDS:
            print(f"air and spray {aids}:", _told(simulate("saw-cut", settings, {"wood.resin": 1}, seed=seed)))


def sweep():
    for seed, plant in enumerate(SWEEP):
        print(plant, _told(simulate("saw-cut", {"feeds": "4 m/min", "cant_length": "400 mm"}, plant, seed=seed)))
        run = simulate("saw-blade", {"other_tensions": []}, plant, seed=seed)
        if run.result["status"] == "completed":
            true = run.simulation.rig.parameters.blade
            errors = run["natural_frequency"] / true.frequency(500), run["lateral_stiffness"] / true.stiffness(500)
            print("    blade: frequency {:+.2%}, stiffness {:+.2%}".format(*(each - 1 for each in errors)))
        else:
            print("    blade:", run.result["reason"])


def faults():
    """The fault matrix hits one instrument. This hits each of them, at seeded moments of a short trial."""
    settings = {"boards": "48.5 mm", "feeds": "4 m/min", "cant_length": "500 mm", "idle_time": "0.5 s"}
    moments = random.Random(1)
    for instrument in ("amplifier", "laser", "drive", "plc", "nodes"):
        for fault in ("unplug", "silence", "overload", "garbage", "late-reply", "detach", "detach", "detach"):
            injected = f"{fault}:{instrument}@{moments.uniform(0.5, 26):.1f}"
            run = simulate("saw-cut", settings, {"mill.blades": 3}, faults=[injected])
            print(injected, "still driven:", run.simulation.energised(), _told(run)[:170])


def _told(run):
    if run.result["status"] != "completed":
        return f"{run.result['status']}: {run.result['reason']}"
    return f"{run['thickness_variation']:.3f} mm, trouble: {run.rows('loads')[0]['trouble']}"


if __name__ == "__main__":
    checks = {check.__name__: check for check in (blade, cut, resin, sweep, faults)}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for name in sys.argv[1:] or checks:
            checks[name]()
