"""Strip charts that keep peaks. They are drawn with numpy, as a screenful changes ten times a second."""

import numpy as np
from rich.segment import Segment
from textual.strip import Strip
from textual.widget import Widget

from bench.basics.blocks import Array, Block
from bench.basics.units import pretty, show
from tui.text import fitted

BINS = 720
_DOTS = np.array([[0x01, 0x08], [0x02, 0x10], [0x04, 0x20], [0x40, 0x80]], dtype=np.uint32)


class Trend:
    """The lowest and the highest sample of each short interval, for channels that arrive together."""

    def __init__(self, channels: int, window: float) -> None:
        self.low, self.high = np.full((2, channels, BINS), np.nan)
        self._width = window / BINS
        self._newest = -(2**62)
        self._last: tuple[int, Array] | None = None

    def add(self, block: Block) -> None:
        bins = np.floor(block.times / self._width).astype(np.int64)
        self.advance(block.end)
        firsts = np.flatnonzero(np.diff(bins, prepend=bins[0] - 1))
        self._merge(bins[firsts], np.fmin.reduceat(block.values, firsts, 1), np.fmax.reduceat(block.values, firsts, 1))
        if self._last and not block.after_gap and (block.rate is None or block.step > self._width):
            held = np.arange(max(self._last[0], bins[-1] - BINS), bins[-1])  # a slow reading stands until the next
            values = np.column_stack([self._last[1], block.values])[:, np.searchsorted(bins, held, "right")]
            self._merge(held, values, values)
        self._last = int(bins[-1]), block.values[:, -1]

    def advance(self, time: float) -> None:
        if (shift := min(int(time // self._width) - self._newest, BINS)) > 0:
            self._newest = int(time // self._width)
            for edge in (self.low, self.high):
                edge[:, : BINS - shift], edge[:, BINS - shift :] = edge[:, shift:], np.nan

    def _merge(self, bins: np.ndarray, low: Array, high: Array) -> None:
        shown = (bins > self._newest - BINS) & (bins <= self._newest)
        at = bins[shown] - self._newest + BINS - 1
        self.low[:, at] = np.fmin(self.low[:, at], low[:, shown])
        self.high[:, at] = np.fmax(self.high[:, at], high[:, shown])


def braille(low: Array, high: Array, width: int, height: int) -> tuple[list[str], float, float]:
    """Rows of characters that fill the band between `low` and `high`, and the values at their bottom and top."""
    if np.isnan(low).all():
        return [" " * width] * height, np.nan, np.nan
    edges = np.arange(2 * width) * len(low) // (2 * width)
    low, high = np.fmin.reduceat(low, edges), np.fmax.reduceat(high, edges)
    before_low, before_high = np.append(np.nan, low[:-1]), np.append(np.nan, high[:-1])
    low = np.where(before_high < low, before_high, low)  # each column reaches the one before
    high = np.where(before_low > high, before_low, high)
    bottom, top = float(np.nanmin(low)), float(np.nanmax(high))
    levels = [
        np.rint((top - edge) / (top - bottom) * (4 * height - 1)) if top > bottom else edge * 0 + 2 * height
        for edge in (high, low)
    ]
    rows = np.arange(4 * height)[:, None]
    dots = ((rows >= levels[0]) & (rows <= levels[1])).reshape(height, 4, width, 2)
    codes = (dots * _DOTS[:, None, :]).sum(axis=(1, 3), dtype=np.uint32) + 0x2800
    return [row.tobytes().decode("utf-32-le") for row in codes.astype("<u4")], bottom, top


class Strips(Widget):
    """As many channels as fit. The mouse wheel and the arrow keys bring the others."""

    COMPONENT_CLASSES = {"strips--even", "strips--odd", "strips--scale"}
    BINDINGS = [("up", "scroll(-1)"), ("down", "scroll(1)")]
    can_focus = True

    def on_mount(self) -> None:
        self.reset({}, 30.0)

    def reset(self, units: dict[str, str], window: float) -> None:
        self._units, self._window, self._first = units, window, 0
        self._trends: dict[tuple[str, ...], Trend] = {}
        self._lines: list[Strip] = []

    def add(self, block: Block) -> None:
        if block.names not in self._trends:
            self._trends[block.names] = Trend(len(block.names), self._window)
        self._trends[block.names].add(block)

    def draw(self, time: float) -> None:
        width, height = self.size
        if width < 30 or not height:
            return
        names = list(self._units)
        self._first = max(min(self._first, len(names) - height), 0)
        shown = names[self._first : self._first + height]
        self._lines = [
            line
            for number, name in enumerate(shown)
            for line in self._chart(name, number, time, (height + len(shown) - 1 - number) // len(shown))
        ]
        part = "" if shown == names else f" · {len(shown)} of {len(names)} ↑↓"
        self.border_title = f"Last {show(self._window, 's')}{part}"
        self.refresh()

    def action_scroll(self, by: int) -> None:
        self._first += by

    def on_mouse_scroll_down(self) -> None:
        self.action_scroll(1)

    def on_mouse_scroll_up(self) -> None:
        self.action_scroll(-1)

    def render_line(self, y: int) -> Strip:
        return self._lines[y] if y < len(self._lines) else Strip.blank(self.size.width, self.rich_style)

    def _chart(self, name: str, number: int, time: float, height: int) -> list[Strip]:
        low = high = np.full(BINS, np.nan)
        for names, trend in self._trends.items():
            if name in names:
                trend.advance(time)
                low, high = trend.low[names.index(name)], trend.high[names.index(name)]
        name_width = 14 if self.size.width > 70 else 9
        rows, bottom, top = braille(low, high, self.size.width - name_width - 10, height)
        labels = [name, pretty(self._units[name]), *[""] * height]
        scale = [
            "" if np.isnan(value) else f"{value:.3g}" if abs(value) < 999 else show(value, "", 3)
            for value in (top, bottom)
        ]
        marks = [scale[0], *[""] * (height - 2), scale[1]]
        colour, dim = (
            self.get_component_rich_style(f"strips--{part}") for part in (("even", "odd")[number % 2], "scale")
        )
        return [
            Strip(
                [
                    Segment(fitted(label, name_width), colour),
                    Segment(f"{mark[:9]:>9}▕", dim),
                    Segment(row, colour),
                ]
            )
            for label, mark, row in zip(labels, marks, rows, strict=False)
        ]
