"""A plot as inline SVG."""

import io
import re
import threading
import warnings
from typing import Any

import matplotlib
import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from bench.plans.plots import Plot, Series

COLOURS = ("#0b5cad", "#d55e00", "#00875f", "#a8508a", "#8a6d00", "#3d9bd1", "#555555")
DASHES = ("-", (0, (6, 1.5)), (0, (2, 1)))
MARKERS = "osD^vP"
_STYLE: Any = {
    "svg.fonttype": "none",
    "svg.hashsalt": "hilbench",
    "text.parse_math": False,  # a user's $ stays a $
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
}
_drawing = threading.Lock()  # matplotlib's settings are global


def svg(plot: Plot, height: float = 3.2) -> Markup:
    buffer = io.StringIO()
    with _drawing, matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about glyphs, which the browser supplies
        figure = Figure(figsize=(7.2, height))
        figure.subplots_adjust(0.12, 0.45 / height, 0.97, 1 - 0.1 / height)  # automatic layout doubles the time
        _draw(figure, plot)
        figure.savefig(buffer, format="svg", metadata=dict.fromkeys(["Creator", "Date", "Format", "Type"]))
    drawing = buffer.getvalue()
    return Markup(re.sub(r' xmlns(:xlink)?="[^"]*"', "", drawing[drawing.index("<svg") :], count=2))


def _draw(figure: Figure, plot: Plot) -> None:
    axes = figure.add_subplot(xlabel=plot.x_label, ylabel=plot.y_label)
    if grid := plot.grid:
        edges = np.array(grid.x_edges, dtype=float), np.array(grid.y_edges, dtype=float)
        mesh = axes.pcolormesh(*edges, np.array(grid.values, dtype=float), cmap="viridis", rasterized=True)
        figure.colorbar(mesh, label=grid.label)
    legend, number = {}, 0
    for series in plot.series:
        x, y = plot.drawable(series)
        if np.isfinite(x).any():
            legend[series.label] = _draw_series(axes, series, x, y, number)
            number += series.style != "limit"
    for log, axis, scale in ((plot.log_x, axes.xaxis, axes.set_xscale), (plot.log_y, axes.yaxis, axes.set_yscale)):
        if log and legend:
            scale("log")
            low, high = axis.get_view_interval()
            steps = (1.0,) if high / low > 300 else (1.0, 2.0, 5.0) if high / low > 8 else tuple(range(1, 10))
            axis.set_major_locator(LogLocator(subs=steps) if high / low > 2.5 else matplotlib.ticker.AutoLocator())
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            axis.set_minor_formatter(NullFormatter())
    counted = [plot.drawable(series)[0] for series in plot.series if series.style in ("points", "bars")]
    if counted and not plot.log_x and not any(np.nansum(x % 1) for x in counted):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    axes.grid(color="#e3e3e3", linewidth=0.6)
    axes.set_axisbelow(True)
    legend.pop("", None)
    if len(legend) > 1:
        labels = [f" {label}" for label in legend]  # matplotlib hides a label that starts with _
        across = max(min(len(labels), 100 // (max(map(len, labels)) + 8)), 1)
        figure.legend(list(legend.values()), labels, loc="upper center", ncols=across, frameon=False)
        figure.subplots_adjust(top=max(1 - (0.2 + 0.19 * -(-len(labels) // across)) / figure.get_figheight(), 0.5))


def _draw_series(axes: Axes, series: Series, x: np.ndarray, y: np.ndarray, number: int) -> Any:
    colour = COLOURS[number % len(COLOURS)]
    if series.style == "bars":
        steps = np.diff(np.unique(x[np.isfinite(x)]))
        return axes.bar(x, y, 0.85 * (steps.min() if len(steps) else 1.0), color=colour, alpha=0.65)
    looks: dict[str, dict[str, Any]] = {
        "line": {"linewidth": 1.0, "linestyle": DASHES[number // len(COLOURS) % len(DASHES)]},
        "reference": {"linewidth": 1.6, "linestyle": "--"},
        "limit": {"linewidth": 1.0, "linestyle": ":", "color": "#b00020"},
        "points": {"linestyle": "", "marker": MARKERS[number % len(MARKERS)], "markersize": 5},
        "arrows": {"linestyle": "", "marker": "o", "markersize": 5, "markerfacecolor": "none"},
    }
    for point in zip(x, y, strict=True) if series.style == "arrows" else ():
        axes.annotate("", point, (16, 0), textcoords="offset points", arrowprops={"arrowstyle": "<-", "color": colour})
    look: dict[str, Any] = {"color": colour, **looks[series.style]}
    return axes.plot(x, y, **look)[0]
