"""The shock response spectrum at 120 frequencies, against endaq, in CPU time: the best of five turns each."""

import sys
import time

import endaq.calc.shock
import numpy as np
import pandas as pd

from bench.analysis.shocks import shock_spectrum

RATE, SAMPLES, TARGET = 51200.0, 2**19, 10.0
FREQUENCIES = 5 * 2 ** (np.arange(120) / 12)


def main():
    samples = np.random.default_rng(1).normal(size=SAMPLES)
    frame = pd.DataFrame({"table": samples}, index=np.arange(SAMPLES) / RATE)
    methods = {
        # Without max_time=None, endaq looks only at parts of a long record.
        "endaq": lambda: endaq.calc.shock.shock_spectrum(frame, FREQUENCIES, damp=0.05, mode="srs", max_time=None),
        "hilbench": lambda: shock_spectrum(samples, RATE, FREQUENCIES, q=10).maximax,
    }
    difference = np.abs(methods["hilbench"]() / methods["endaq"]()["table"].to_numpy() - 1).max()
    best = dict.fromkeys(methods, np.inf)
    for _ in range(5):
        for name, method in methods.items():
            start = time.process_time()
            method()
            best[name] = min(best[name], time.process_time() - start)
    for name, seconds in best.items():
        print(f"{name}: {SAMPLES / seconds / 1e6:.2f} million samples/s, {best['endaq'] / seconds:.1f}×")
    print(f"largest relative difference: {difference:.1e}")
    return bool(best["endaq"] / best["hilbench"] < TARGET or difference > 1e-6)


if __name__ == "__main__":
    sys.exit(main())
