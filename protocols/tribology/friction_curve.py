"""What a friction curve shows, whether it was run here or recorded elsewhere."""

from dataclasses import dataclass, replace

import numpy as np

from bench import Array, Findings, Series
from protocols.tribology.sliding import Slide, friction_plot
from protocols.tribology.steadiness import SCATTERED, settled
from protocols.tribology.wear_through import IDLE, Rise, final_rise, lasting_rise

NOTABLE_SPIKES = 0.005
"""The share of the steady friction from which spikes are worth a remark."""


@dataclass(frozen=True)
class FrictionCurve:
    along: Array
    friction: Array
    mean: float | None
    label: str
    axis: str = "Sliding time (s)"
    timed: bool = True
    """`along` is in seconds, and not in rows."""
    turn: float = 0.0
    """Seconds for one turn, if that is known."""
    limit: float | None = None
    """The friction at which the test was stopped, if it was."""
    seized: bool = False
    """The last two points are the foot and the top of a seizure."""

    @classmethod
    def of(cls, slide: Slide, label: str, max_friction: float | None = None) -> "FrictionCurve":
        limit = max_friction if slide.ending == "friction" else None
        along, friction = np.array(slide.times), np.array(slide.curve)
        return cls(along, friction, slide.mean_friction, label, turn=slide.turn, limit=limit, seized=slide.seized)

    def scaled(self, factor: float) -> "FrictionCurve":
        mean, limit = (value and value * factor for value in (self.mean, self.limit))
        return replace(self, friction=self.friction * factor, mean=mean, limit=limit)

    def place(self, at: float) -> str:
        return f"{at:.{0 if at >= 100 else 1}f} s" if self.timed else f"data row {at:.0f}"


def evaluate_friction(curve: FrictionCurve, tolerance: float, findings: Findings) -> None:
    sign = -1.0 if (curve.mean or 0.0) < 0 else 1.0  # a sensor may count either way
    x, y = curve.along, sign * curve.friction
    sliding = slice(-2 if curve.seized else None)
    rise = lasting_rise(x[sliding], y[sliding], tolerance, timed=curve.timed, limit=curve.limit)
    if not rise and not curve.seized:
        rise = final_rise(x, y)
    worn = rise if rise and not rise.doubt else None
    if rise:
        findings.remark(_of_a_rise(curve, rise))
    else:
        _remark_a_fall(curve, x[sliding], y[sliding], tolerance, findings)

    part = x < (worn.at if worn else np.inf)
    steady = None
    try:
        found = settled(x[part], y[part], tolerance, curve.turn, cut_short=bool(worn))
    except ValueError as error:
        when, remedy = (" before the wear-through", "Widen") if worn else ("", "Slide for longer, or widen")
        findings.remark(f"No steady friction was determined{when}: {error}. {remedy} steady_within.")
    else:
        steady = replace(found.steady, mean=sign * found.steady.mean)
        if found.scattered:
            findings.remark(SCATTERED)
        if abs(found.spikes) > NOTABLE_SPIKES * abs(steady.mean):
            findings.remark(f"Spikes were left out of the steady friction. They would add {sign * found.spikes:.2g}.")
    if not curve.timed and (steady or worn):
        findings.remark("The file tells no times, so there is no running-in time; give the rate with --rate HZ.")

    findings.result("friction_coefficient", steady.mean if steady else None)
    findings.result("mean_friction", curve.mean)
    findings.result("running_in_time", steady.start if steady and curve.timed else None, "s")
    findings.result("wear_through_time", worn.at if worn and curve.timed else None, "s")
    plot = friction_plot(x, curve.friction, steady, curve.label, curve.axis)
    if rise:
        label = "wear-through" if worn else "ambiguous rise"
        mark = Series(label, [rise.at] * 2, [curve.friction.min(), curve.friction.max()], "limit")
        plot = replace(plot, series=[*plot.series, mark])
    findings.plot(plot)


def _of_a_rise(curve: FrictionCurve, rise: Rise) -> str:
    seen = f"Friction was about {rise.before:.2g} up to {curve.place(rise.at)}, and then rose to {rise.after:.2g}"
    if rise.doubt:
        return (
            f"{seen}. The curve is ambiguous, as {rise.doubt}, and it was evaluated as a whole. If there was a "
            "coating, those may be its friction and its life."
        )
    return (
        f"{seen}: a coating or film wore through. The steady friction and the running-in are those before the "
        "wear-through; the mean friction, and any wear, are of the whole test."
    )


def _remark_a_fall(curve: FrictionCurve, x: Array, y: Array, tolerance: float, findings: Findings) -> None:
    """A hard coating may have more friction than its substrate. A fall of the curve is a rise of its reciprocal."""
    fall = lasting_rise(x, 1 / np.maximum(y, IDLE / 2), tolerance, timed=curve.timed)
    if fall and fall.steady and not fall.doubt and 1 / fall.after > IDLE:
        findings.remark(
            f"Friction was about {1 / fall.before:.2g} up to {curve.place(fall.at)}, and then fell to "
            f"{1 / fall.after:.2g}. The curve is ambiguous, as a film may have formed or a layer worn away, and it "
            "was evaluated as a whole."
        )
