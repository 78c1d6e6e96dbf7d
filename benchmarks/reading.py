"""Reading a 100 MB CSV against pandas, and a 1 GB one against the first."""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from bench.files.reading import read


def seconds(work, path):
    start = time.perf_counter()
    work(path)
    return time.perf_counter() - start


def write(path, megabytes):
    rows = ["".join(f",{value:.6f}" for value in row) for row in np.random.default_rng(0).normal(size=(10_000, 4))]
    with path.open("w", newline="\r\n") as file:
        file.write("Time (s),a (N),b (N),c (N),d (N)\n")
        for lap in range(10**9):
            file.write("".join(f"{lap}.{number:04}{row}\n" for number, row in enumerate(rows)))
            if file.tell() > megabytes * 1e6:
                break
    return path


with tempfile.TemporaryDirectory() as folder:
    small = write(Path(folder, "small.csv"), 100)
    # In turns, so that a busy moment of the machine hits both alike.
    ours, peer = np.median([(seconds(read, small), seconds(pd.read_csv, small)) for _ in range(9)], axis=0)
    print(f"100 MB CSV: {ours:.2f} s, pandas {peer:.2f} s: {ours / peer:.2f} of its time (target 1.5 or less)")
    gigabyte = write(Path(folder, "large.csv"), 1000)
    large = np.median([seconds(read, gigabyte) for _ in range(3)])
    print(f"1 GB CSV: {large:.1f} s, {large / ours:.1f} times as long")
