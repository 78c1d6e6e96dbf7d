"""How well the simulated shaker is controlled, judged with scipy from the recorded samples.

Arguments: [random] [sine] [detach].
"""

import contextlib
import sys
import tempfile

import numpy as np

from tests.protocols.vibration.shaking import TABLES, first_average, sine_amplitudes, watched
from tests.simulating import simulate

RESOLUTIONS = dict.fromkeys(TABLES, 5.0) | {"common-carrier": 1.25, "earthquake": 0.25}


def random():
    """Every bundled profile with ten seeds: the first complete average at full level."""
    for name, (frequencies, densities, rms) in TABLES.items():
        lines, errors = [], []
        for seed in range(1, 11):
            with scratch():
                plan = {"profile": name, "duration": f"{34 / RESOLUTIONS[name]} s"}
                outcome = simulate("random-psd", plan, seed=seed)
                assert outcome.result["verdict"] == "pass", outcome.result
                deviations, found = first_average(outcome.stored, frequencies, densities, RESOLUTIONS[name])
            lines += [*deviations]
            errors.append(100 * (found / rms - 1))
        share = 100 * np.mean(np.abs(lines) <= 3)
        print(
            f"{name}: {share:.3f} % of {len(lines)} lines within ±3 dB ({min(lines):+.2f} to {max(lines):+.2f} dB), "
            f"RMS {min(errors):+.2f} to {max(errors):+.2f} %"
        )
        yield share >= 99.9 and np.abs(errors).max() <= (10 if name == "earthquake" else 3)


def sine():
    """The default sweep, with the specimen's resonance all over its band."""
    for seed, (resonance, q) in enumerate((f, q) for f in (27, 60, 180, 900, 1150, 1700) for q in (5, 50)):
        with scratch():
            outcome = simulate("sine-sweep", plant={"specimen.resonance": resonance, "specimen.q": q}, seed=seed)
            assert outcome.result["verdict"] == "pass", outcome.result
            frequencies, amplitudes = sine_amplitudes(outcome.stored)
        level = np.minimum(0.25e-3 * (2 * np.pi * frequencies) ** 2 / 9.80665, 1.0)
        off = np.abs(20 * np.log10(amplitudes / level)).max()
        errors = 100 * (outcome["resonance_frequency"] / resonance - 1), 100 * (outcome["q_factor"] / q - 1)
        print(f"{resonance} Hz, Q {q}: frequency {errors[0]:+.3f} %, Q {errors[1]:+.2f} %, amplitude ±{off:.2f} dB")
        yield abs(errors[0]) <= 0.5 and abs(errors[1]) <= 10 and off <= 1


def detach():
    """The control accelerometer falls off at full level: the table's true RMS until the drive is at rest."""
    for name, (_, _, rms) in TABLES.items():
        at = {"earthquake": 130, "common-carrier": 40}.get(name, 25)
        with scratch():
            outcome, log = watched("random-psd", {"profile": name}, faults=[f"detach@{at}"])
            assert outcome.events("step")[-1]["text"] == "Full level"
        after = [(time, motion) for time, drive, motion in log if time > at and drive.any()]
        ratio = np.concatenate([motion for _, motion in after]).std() / rms
        print(f"{name}: {outcome.result['status']}, at rest after {after[-1][0] - at:.2f} s, {ratio:.2f}× the target")
        yield outcome.result["status"] == "tripped" and ratio < 2


@contextlib.contextmanager
def scratch():
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        yield


if __name__ == "__main__":
    checks = [check for check in (detach, sine, random) if check.__name__ in sys.argv or len(sys.argv) == 1]
    sys.exit(False in [bool(passed) for check in checks for passed in check()])
