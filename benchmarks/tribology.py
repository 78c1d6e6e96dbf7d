"""The tribometers' default plans, run blind against their plants. Arguments: [CHECK...]."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

# Weld load and critical load in N, and dry time in s, as published.
OILS = {
    "I-40": (1260, 560, None), "I-40 oxidised": (2370, 800, 32), "I-40 full": (2660, 890, 223),
    "KS-19": (1880, 800, None), "KS-19 oxidised": (2820, 890, 45), "KS-19 full": (3550, 1060, 259),
    "PN-6": (1330, 750, None), "PN-6 oxidised": (2990, 1000, 50), "PN-6 full": (3760, 1120, 288),
}  # fmt: skip
# By the published loads carried, and then by the scar at that load; the poorest first.
LADDER_ORDER = [
    "I-40", "KS-19", "PN-6", "I-40 oxidised", "KS-19 oxidised", "PN-6 oxidised", "I-40 full", "KS-19 full", "PN-6 full",
]  # fmt: skip
CAMPAIGN = """\
protocol = "journal-run-in"

[campaign]
design = "factorial"
model = "power-law"
response = "running_in_time"
factors = { speed = ["0.7 m/s", "1.4 m/s"], clearance = ["0.075 mm", "0.128 mm"], stress = ["1.5 MPa", "3 MPa"] }
"""


def run(plan, plant=(), settings=(), seed=1):
    """The results by name, with the `tables` and the seconds of `cpu`."""
    options = [part for key, value in dict(plant).items() for part in ("--sim-set", f"{key}={value}")]
    options += [part for key, value in dict(settings).items() for part in ("--set", f"{key}={value}")]
    command = [sys.executable, "-P", "-m", "tui.cli", "run", plan, "--sim", "--speed", "max", "--json", *options]
    before = sum(os.times()[2:4])
    with tempfile.TemporaryDirectory() as folder:
        done = subprocess.run([*command, "--seed", str(seed)], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-2000:]
    result = json.loads(done.stdout)
    values = {name: each["value"] for name, each in result["results"].items()}
    return values | {"tables": result["tables"], "cpu": sum(os.times()[2:4]) - before}


def defaults():
    names = "pin-on-disc four-ball load-ladder oil-off journal-run-in abrasive-rolling scratch pendulum-loop"
    seconds = {name: round(run(name)["cpu"], 1) for name in names.split()}
    print("seconds of CPU:", seconds)
    return max(seconds.values()) < 60


def four_ball():
    steps = []
    for seed, (oil, (weld, critical, _)) in enumerate(OILS.items()):
        found = run("four-ball", {"oil": oil}, {"wear_duration": 0}, seed)
        steps += [40 * np.log10(found["weld_load"] / weld), 40 * np.log10(found["critical_load"] / critical)]
        print(f"{oil}: weld {found['weld_load']} N, critical {found['critical_load']} N")
    print(f"worst error: {np.abs(steps).max():.2f} ladder steps")
    return np.abs(steps).max() <= 1


def load_ladder():
    found = {oil: run("load-ladder", {"oil": oil}, seed=seed) for seed, oil in enumerate(OILS)}
    for oil, each in found.items():
        print(f"{oil}: carried {each['carried_load']} N on {each['scar_area']} mm², in {each['cpu']:.1f} s of CPU")
    return sorted(OILS, key=lambda oil: found[oil]["carried_pressure"]) == LADDER_ORDER


def oil_off():
    published = {oil: figures[2] for oil, figures in OILS.items() if figures[2]}
    found = {oil: run("oil-off", {"oil": oil}, seed=seed)["dry_time"] for seed, oil in enumerate(published)}
    print({oil: round(seconds, 1) for oil, seconds in found.items()})
    print(f"worst error: {max(abs(found[oil] / published[oil] - 1) for oil in found):.1%}")
    return sorted(found, key=found.get) == sorted(published, key=published.get)


def pin_on_disc():
    errors = []
    for seed, (friction, rate) in enumerate([(0.02, 1e-8), (1.3, 1e-6), (0.1, 3e-5), (0.6, 1e-3), (0.25, 3e-2)]):
        found = run("pin-on-disc", {"contact.friction": friction, "contact.wear_rate": rate}, seed=seed)
        errors.append([found["friction_coefficient"] / friction - 1, found["wear_rate"] / rate - 1])
    worst = np.abs(errors).max(axis=0)
    print(f"worst errors: friction {worst[0]:.2%}, wear rate {worst[1]:.2%}")
    return worst[0] < 0.02 and worst[1] < 0.1


def campaign():
    with tempfile.TemporaryDirectory() as folder:
        (plan := Path(folder) / "plan.toml").write_text(CAMPAIGN)
        exponents = [term["coefficient"] for term in run(str(plan))["tables"]["terms"]["rows"][1:]]
    print("exponents of speed, clearance and stress:", np.round(exponents, 4))
    return np.allclose(exponents, [-0.223, -0.725, 0.260], rtol=0, atol=0.03)


if __name__ == "__main__":
    checks = {check.__name__: check for check in (defaults, four_ball, load_ladder, oil_off, pin_on_disc, campaign)}
    passed = []
    for name in sys.argv[1:] or checks:
        passed.append(checks[name]())
        print(f"{name}: {'ok' if passed[-1] else 'FAILED'}", flush=True)
    sys.exit(not all(passed))
