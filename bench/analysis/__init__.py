"""Pure numerics: arrays in, typed results out."""

from bench.analysis.curves import StraightPart, keep_peaks, straight_part
from bench.analysis.gravity import GRAVITY
from bench.analysis.pose import Pose, WireFrame
from bench.analysis.readings import Pooled, pool, ratio_of_means, scatter
from bench.analysis.ringdown import fit_ringdown
from bench.analysis.spectra import Spectra, decibels, new_peaks
from bench.analysis.statistics import Statistics
from bench.analysis.transients import step_figures, stop_figures
from bench.analysis.turns import Turns, rising_edges, whole_turns

__all__ = [  # noqa: RUF022 (grouped by use)
    # signals and curves
    "Statistics", "Spectra", "decibels", "new_peaks", "keep_peaks", "straight_part", "StraightPart", "GRAVITY",
    # repeated readings
    "pool", "Pooled", "ratio_of_means", "scatter",
    # shafts, transients and poses
    "whole_turns", "Turns", "rising_edges", "fit_ringdown", "step_figures", "stop_figures", "WireFrame", "Pose",
]  # fmt: skip
