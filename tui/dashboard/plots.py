"""A protocol's plots, one at a time."""

import math
from collections.abc import Sequence

import numpy as np
from rich.text import Text
from textual.app import ComposeResult
from textual.containers import Vertical
from textual.widgets import Static
from textual_plot import HiResMode, NumericAxisFormatter, PlotWidget

from bench.plans.plots import Grid, Plot, Series
from tui.text import plain

COLOURS = {
    True: ("#5fb0ff", "#ffaf5f", "#5fd7af", "#d7afff", "#ffff87", "#ff87af"),
    False: ("#0b5cad", "#c25400", "#00764f", "#8a3fb0", "#7a6000", "#b0306a"),
}
LIMIT = "#e5484d"
MARKERS = {"points": "●◆■▲▼", "arrows": "→", "bars": "▮", "limit": "·"}
SHADES = "░▒▓█"


class _Decades(NumericAxisFormatter):
    """For an axis that holds logarithms."""

    def get_ticks(self, min_: float, max_: float, max_ticks: int = 8) -> list[float]:
        if max_ - min_ < 0.7:
            return [math.log10(tick) for tick in super().get_ticks(10**min_, 10**max_, 5) if tick > 0]
        steps = (1, 2, 5) if max_ - min_ < 2.4 else (1,)
        decades = range(math.floor(min_), math.ceil(max_) + 1, math.ceil((max_ - min_) / 6))
        return [tick for decade in decades for step in steps if min_ <= (tick := decade + math.log10(step)) <= max_]

    def get_labels_for_ticks(self, ticks: Sequence[float]) -> list[str]:
        return [f"{10 ** min(tick, 300):.5g}" for tick in ticks]


class _Plain(NumericAxisFormatter):
    def get_ticks(self, min_: float, max_: float, max_ticks: int = 8) -> list[float]:
        return [tick for tick in super().get_ticks(min_, max_, 6) if tick <= max_] if max_ > min_ else []

    def get_labels_for_ticks(self, ticks: Sequence[float]) -> list[str]:
        return [f"{0.0 if abs(tick) < 1e-9 * abs(ticks[-1] - ticks[0]) else tick:.5g}" for tick in ticks]


class _Chart(PlotWidget):
    def _render_x_label(self) -> None:
        """The border has it, which saves a line."""


class Plots(Vertical):
    """It follows the plot that is changing, until somebody chooses one."""

    def compose(self) -> ComposeResult:
        yield Static(classes="legend")
        yield _Chart(allow_pan_and_zoom=False)

    def on_mount(self) -> None:
        chart = self.query_one(PlotWidget)
        chart.margin_top, chart.margin_bottom, chart.margin_left, chart.can_focus = 0, 1, 8, False
        self.reset()
        self.app.theme_changed_signal.subscribe(self, lambda _: self._draw())

    def reset(self) -> None:
        self._plots: dict[str, Plot] = {}
        self._title, self._chosen = "", False
        self._draw()

    def show(self, plots: Sequence[Plot]) -> None:
        changed = [plot.title for plot in plots if self._plots.get(plot.title) is not plot]
        new = [title for title in changed if title not in self._plots]
        first_sight, self._plots = not self._plots, {plot.title: plot for plot in plots}
        if changed and (self._title not in self._plots or (not self._chosen and (new or self._title not in changed))):
            self._title = changed[0 if first_sight else -1]
        if changed:
            self._draw()

    def turn(self, by: int) -> None:
        if self._title in (titles := list(self._plots)):
            self._title, self._chosen = titles[(titles.index(self._title) + by) % len(titles)], True
            self._draw()

    def on_click(self) -> None:
        self.turn(1)

    def on_resize(self) -> None:
        self._draw()

    def _draw(self) -> None:
        chart, legend = self.query_one(PlotWidget), Text(no_wrap=True, overflow="ellipsis")
        chart.clear()
        plot = self._plots.get(self._title)
        chart.visible = plot is not None
        self.border_title = plain(
            f"{plot.title} · {list(self._plots).index(plot.title) + 1}/{len(self._plots)}" if plot else "Plot"
        )
        self.border_subtitle = plain(plot.x_label if plot else "")
        if plot:
            legend.append(plain(f"{plot.y_label} ", "bold"))
            if plot.grid:
                legend.append(plain(f" {SHADES} {plot.grid.label}"))
                _draw_grid(chart, plot.grid, COLOURS[self.app.current_theme.dark][0])
            plot = plot.thinned(max(2 * self.size.width, 40))
            # Measured data goes on top of bands and fits.
            layers = sorted(enumerate(plot.series[:20]), key=lambda pair: pair[1].style not in ("limit", "reference"))
            entries = {number: self._draw_series(chart, plot, series, number) for number, series in layers}
            legend.append(Text().join({entries[at].plain: entries[at] for at in sorted(entries)}.values()))
            chart.set_xlimits(*_about_a_single_x(plot))
            chart.set_ylimits(*_with_room(plot))
            chart.set_x_formatter(_Decades() if plot.log_x else _Plain())
            chart.set_y_formatter(_Decades() if plot.log_y else _Plain())
        self.query_one(".legend", Static).update(legend if plot else Text("Nothing to draw yet.", "italic"))

    def _draw_series(self, chart: PlotWidget, plot: Plot, series: Series, number: int) -> Text:
        x, y = (
            np.log10(values) if log else values
            for values, log in zip(plot.drawable(series), (plot.log_x, plot.log_y), strict=True)
        )
        shown = (np.abs(x) < 1e100) & (np.abs(y) < 1e100)
        colours = COLOURS[self.app.current_theme.dark]
        colour = LIMIT if series.style == "limit" else colours[number % len(colours)]
        markers = MARKERS.get(series.style, "123456789")
        marker = markers[number % len(markers)]
        if series.style == "bars" and not plot.log_y:
            chart.plot(np.repeat(x[shown], 3), np.outer(y[shown], [0, 1, 0]).ravel(), colour, HiResMode.BRAILLE)
        elif series.style in ("points", "arrows", "bars"):
            chart.scatter(x[shown], y[shown], marker=marker, marker_style=colour)
        elif shown.any():
            for piece in np.split(np.flatnonzero(shown), np.flatnonzero(np.diff(np.flatnonzero(shown)) > 1) + 1):
                chart.plot(x[piece], y[piece], line_style=colour, hires_mode=HiResMode.BRAILLE)
            if len(plot.series) > 1 and series.style != "limit":  # lines must differ by more than their colour
                at = np.flatnonzero(shown)[[shown.sum() * (2 + number % 5) // 8]]
                chart.scatter(x[at], y[at], marker=marker, marker_style=f"bold reverse {colour}")
        return plain(f" {marker} {series.label} ", colour) if series.label and len(plot.series) > 1 else Text()


def _about_a_single_x(plot: Plot) -> tuple[float | None, float | None]:
    """Left to itself, the chart would give every tick the same label."""
    x = np.concatenate([[], *(plot.drawable(series)[0] for series in plot.series)])
    if plot.grid or len(x := np.unique(x[np.abs(x) < 1e100])) != 1:
        return None, None
    middle, room = (math.log10(x[0]), 0.5) if plot.log_x else (x[0], abs(x[0]) / 2 or 1.0)
    return middle - room, middle + room


def _with_room(plot: Plot) -> tuple[float | None, float | None]:
    y = np.concatenate(
        [np.array(plot.grid.y_edges if plot.grid else [], float), *(plot.drawable(series)[1] for series in plot.series)]
    )
    y = np.log10(y) if plot.log_y else y
    if not len(y := y[np.abs(y) < 1e100]):
        return None, None
    room = max(0.06 * np.ptp(y), 1e-4 * np.abs(y).max()) or 1.0
    return y.min() - room, y.max() + room


def _draw_grid(chart: PlotWidget, grid: Grid, colour: str) -> None:
    values = np.nan_to_num(np.array(grid.values, dtype=float))
    x, y = ((edges[1:] + edges[:-1]) / 2 for edges in (np.array(grid.x_edges, float), np.array(grid.y_edges, float)))
    if values.shape == (len(y), len(x)) and values.size and values.max() > 0:
        for level, shade in enumerate(SHADES, 1):
            rows, columns = np.nonzero(np.ceil(values / values.max() * len(SHADES)) == level)
            chart.scatter(x[columns], y[rows], marker=shade, marker_style=colour)
