"""A column of dates or clock times as seconds."""

import re
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bench.basics.blocks import Array
from bench.files.cells import MOMENT

DAY = 86400.0
CLOCK_UNIT = "clock"
"""Marks a column of dates or clock times until the time base has been found."""


def begin_with_hours(cells: Any, heading: str, *, dated: bool) -> bool | None:
    """Whether `11:59` is hours and minutes, and not minutes and seconds. None if nothing tells."""
    filled = cells.filter(pc.not_equal(cells, ""))
    if not pc.all(pc.match_substring_regex(filled, r"^\d+:\d\d$")).as_py() or re.search(r"m(in)?:s", heading, re.I):
        return False
    if dated or re.search(r"h:m|ч:м|uhrzeit|clock|of day", heading, re.I):
        return True
    firsts = pc.cast(pc.replace_substring_regex(filled, ":.*", ""), pa.float64()).to_numpy()
    falls = firsts[:-1][np.diff(firsts) < 0]
    if len(falls) and (falls == 23).all():
        return True
    return False if firsts.max() > 24 else None


def seconds(cells: Any, *, hours_first: bool = False) -> Array:
    """Since the midnight before the first, with NaN for a cell that is neither. A clock may pass midnight."""
    try:
        ticks = pc.cast(pc.cast(cells, pa.timestamp("ns")), pa.int64()).to_numpy()
        return np.asarray((ticks - ticks[0] // 86_400_000_000_000 * 86_400_000_000_000) / 1e9)
    except pa.ArrowInvalid:  # not all in ISO form
        parts = pc.extract_regex(cells, MOMENT)

    def part(name: str) -> Array:
        text = pc.replace_substring_regex(pc.utf8_ltrim(pc.struct_field(parts, name), "+"), "[,:]", ".")
        return np.asarray(pc.cast(pc.if_else(pc.equal(text, ""), None, text), pa.float64()).to_numpy())

    hour, minute, second = part("hour"), part("minute"), part("second")
    dated, half = np.isfinite(part("a")), pc.utf8_lower(pc.fill_null(pc.struct_field(parts, "half"), ""))
    morning, afternoon = (pc.equal(half, word).to_numpy() for word in ("am", "pm"))
    short = np.isnan(hour) & (dated | morning | afternoon | hours_first)  # 10:30 is then hours and minutes
    hour, minute, second = np.where(short, minute, hour), np.where(short, second, minute), np.where(short, 0, second)
    hour = np.where(morning | afternoon, hour % 12 + 12 * afternoon, np.nan_to_num(hour))
    zone = np.nan_to_num(part("zone"))
    clock = 3600 * (hour - zone) + 60 * (minute - np.sign(zone) * np.nan_to_num(part("zone_minutes"))) + second
    if not dated.any():
        return np.asarray(clock + DAY * np.cumsum(np.diff(clock, prepend=clock[0]) < -DAY / 2))
    return np.asarray(DAY * _days(part("a"), part("b"), part("c")) + np.nan_to_num(clock))


def _days(a: Array, b: Array, c: Array) -> Array:
    """Of the orders that give real dates, the one with the shortest span: a log moves by days, not by months."""
    readings = []
    for year, month, day in [(a, b, c)] if np.nanmax(a) > 31 else [(c, b, a), (c, a, b)]:
        in_full = np.where(year < 100, year + 2000, year)
        months = np.nan_to_num((in_full - 1970) * 12 + month - 1).astype("datetime64[M]")
        days = months.astype("datetime64[D]").astype(float) + day
        readings.append((np.nanmax(month) > 12, np.nanmax(days) - np.nanmin(days), days))
    days = min(readings, key=lambda reading: reading[:2])[2]
    return np.asarray(days - np.nanmin(days))
