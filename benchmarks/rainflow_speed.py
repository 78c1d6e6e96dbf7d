"""Rainflow counting in chunks of 1,000 samples, against typhoon-rainflow in the same run."""

import sys
import time

import numpy as np
import typhoon
from scipy import signal

from bench.analysis.rainflow import Rainflow

CHUNK, SAMPLES, ROUNDS, TARGET = 1000, 4_000_000, 7, 1.3


def signals():
    noise = np.random.default_rng(1).normal(size=SAMPLES)
    yield "white noise", noise
    yield "noise below a tenth of the rate", signal.sosfilt(signal.butter(4, 0.2, output="sos"), noise)
    yield "sine with 1 % noise", np.sin(np.arange(SAMPLES) * np.pi / 50) + noise / 100


def ours(chunks):
    counter = Rainflow()
    return sum(len(counter.add(chunk)) for chunk in chunks)


def theirs_exact(chunks):
    counter = typhoon.RainflowContext()
    for chunk in chunks:
        counter.process(chunk)
    return counter


def theirs_binned(chunks):
    """Its table of cycles stays small this way, which makes it faster."""
    counter = typhoon.RainflowContext(bin_size=0.1)
    for chunk in chunks:
        counter.process(chunk)


def theirs_by_chunk(chunks):
    peaks = None
    for chunk in chunks:
        _, peaks = typhoon.rainflow(chunk, last_peaks=peaks)


def seconds(count, chunks):
    start = time.process_time()
    count(chunks)
    return time.process_time() - start


def main():
    ratios = []
    for name, samples in signals():
        singles = np.split(samples.astype(np.float32), SAMPLES // CHUNK)  # typhoon's own type
        doubles = [chunk.astype(float) for chunk in singles]
        found, expected = ours(doubles), sum(theirs_exact(singles).to_dict().values())
        if abs(found / expected - 1) > 0.001:  # the two treat the residue differently
            sys.exit(f"{name}: {found} cycles, but typhoon-rainflow finds {expected}")
        entrants = {ours: doubles, theirs_exact: singles, theirs_binned: singles, theirs_by_chunk: singles}
        times = np.min([[seconds(*entrant) for entrant in entrants.items()] for _ in range(ROUNDS)], axis=0)
        speed, *others = SAMPLES / times / 1e6
        ratios.append(speed / max(others))
        print(f"{name}: {speed:.0f} million samples a CPU second, typhoon at its best {max(others):.0f}", end=", ")
        print(f"ratio {ratios[-1]:.2f}")
    print(f"lowest ratio {min(ratios):.2f} (target {TARGET})")
    sys.exit(int(min(ratios) < TARGET))


if __name__ == "__main__":
    main()
