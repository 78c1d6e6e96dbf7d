"""PSD, H1 and coherence of 16 channels with 4096-point segments, against scipy's welch and csd.

Times are CPU time, the best of seven turns each.
"""

import sys
import time

import numpy as np
from scipy import signal

from bench.analysis import Spectra

CHANNELS, SEGMENT, SAMPLES, RATE, TARGET = 16, 4096, 2**19, 51200.0, 4.0


def ours(samples, block=SAMPLES):
    spectra = Spectra(RATE, SEGMENT, CHANNELS)
    for start in range(0, SAMPLES, block):
        spectra.add(samples[:, start : start + block])
    others = range(1, CHANNELS)
    psd = [spectra.psd(channel) for channel in range(CHANNELS)]
    return psd, [spectra.h1(channel) for channel in others], [spectra.coherence(channel) for channel in others]


def ours_in_blocks(samples):
    return ours(samples, 4 * SEGMENT)


def scipys(samples):
    psd = signal.welch(samples, RATE, nperseg=SEGMENT)[1]
    cross = signal.csd(samples[0], samples[1:], RATE, nperseg=SEGMENT)[1]
    return psd, cross / psd[0], np.abs(cross) ** 2 / psd[0] / psd[1:]


def main():
    samples = np.random.default_rng(1).normal(size=(CHANNELS, SAMPLES))
    samples[1:] += samples[0]
    best = {}
    for mine, theirs in zip(ours(samples), scipys(samples), strict=True):
        np.testing.assert_allclose(mine, theirs, rtol=1e-9)
    for _ in range(7):
        for method in (scipys, ours, ours_in_blocks):
            start = time.process_time()
            method(samples)
            best[method] = min(best.get(method, np.inf), time.process_time() - start)
    for method, name in ((scipys, "scipy"), (ours, "hilbench"), (ours_in_blocks, "hilbench, in blocks of 16384")):
        print(f"{name}: {samples.size / best[method] / 1e6:.0f} million samples/s, {best[scipys] / best[method]:.1f}×")
    return best[scipys] / best[ours] < TARGET


if __name__ == "__main__":
    sys.exit(main())
