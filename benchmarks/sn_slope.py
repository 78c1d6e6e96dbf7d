"""Bias and spread of the S-N slope on drawn series with a true k of 8, with and without an endurance limit."""

import numpy as np

from bench import Findings
from bench.analysis.sn import most_likely_line
from protocols.fatigue import sn_curve
from tests.protocols.fatigue.drawn_series import MATERIALS, TRUE_K, draw

DRAWS = 200


def row(material, count):
    figures = []
    for seed in range(DRAWS):
        series, findings = draw(material, count, seed), Findings()
        sn_curve.evaluate(series, findings)
        straight = most_likely_line(series.stress, series.cycles, series.fractured).k
        doubted = any("not firm" in remark for remark in findings.remarks)
        figures.append([straight, findings.results["k"]["value"], findings.results["k_likelihood"]["value"], doubted])
    *slopes, doubted = np.array(figures).T
    return [material, count, *(f"{k.mean():.1f} ± {k.std():.1f}" for k in slopes), f"{100 * doubted.mean():.0f} %"]


if __name__ == "__main__":
    print(f"Mean and deviation of {DRAWS} draws, for a true k of {TRUE_K}")
    print("material | specimens | straight line | k | k_likelihood | called not firm")
    for material in MATERIALS:
        for count in (12, 60):
            print(*row(material, count), sep=" | ")
