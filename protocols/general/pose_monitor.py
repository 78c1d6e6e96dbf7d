import math

import numpy as np
from pydantic import Field, model_validator

from bench import Millimetres, Needs, Plot, Run, Seconds, Series, Settings, Trip, protocol
from bench.analysis import Pose, WireFrame
from protocols.plotting import drawn
from protocols.sensing.wild import Tamed

Point = tuple[Millimetres, Millimetres, Millimetres]

CHANNELS = {wire: f"wire_{wire}" for wire in WireFrame.WIRES}
WINDOW = 0.1
WILD = 0.5
"""Millimetres. A smaller departure of one reading is lost in the mean."""
LEAST_ANGLE = 0.1
"""Degrees. The axis of a smaller rotation is mostly noise."""
PLOTS = {"Translation of A": ("Translation (mm)", ["x", "y", "z"]), "Rotation": ("Angle (°)", ["angle"])}


class PoseSettings(Settings):
    duration: Seconds = Field(20.0, ge=1)
    """How long to follow the joint."""
    d: Point = (0.0, 0.0, 0.0)
    """x, y and z of the fixed point where the wires AD and BD leave their sensors."""
    f: Point = (600.0, 0.0, 0.0)
    """The fixed point of the wire AF."""
    k: Point = (300.0, 500.0, 0.0)
    """The fixed point of the wires AK, BK and EK."""
    a: Point = (300.0, 100.0, 400.0)
    """The moving point of the wires AD, AF and AK, at rest. The translation is that of this point."""
    b: Point = (150.0, 350.0, 400.0)
    """The moving point of the wires BD and BK, at rest."""
    e: Point = (450.0, 350.0, 400.0)
    """The moving point of the wire EK, at rest."""

    def frame(self) -> WireFrame:
        return WireFrame({name: getattr(self, name) for name in "abedfk"})

    @model_validator(mode="after")
    def _fixes_a_pose(self) -> "PoseSettings":
        self.frame()
        return self


def needs(needs: Needs, settings: PoseSettings) -> None:
    for channel in CHANNELS.values():
        needs.sensor(channel, "mm", control=True, min_rate=2)
    needs.results(translation_x="mm", translation_y="mm", translation_z="mm", rotation="deg")
    needs.results(axis_x="", axis_y="", axis_z="", peak_translation="mm", peak_rotation="deg")
    needs.steps("Follow")


@protocol(PoseSettings, needs, rig="pose-monitor")
async def pose_monitor(run: Run, settings: PoseSettings) -> None:
    """Follow the moving half of a joint from a distance, by the lengths of six draw-wires.

    The lengths are averaged over about 0.1 s. A is found by trilateration from D, F and K, then B from A, D and K,
    then E from A, B and K, each on the side that it has at rest. The translation is that of A; the rotation is
    given as an angle about an axis. Both are those at the end, and the peaks are the largest sizes met.
    Lengths that fit no pose mean a slack or broken wire, and trip the run.
    """
    frame, done = settings.frame(), run.saved.get("followed", 0.0)
    peaks, origin, saved_at = run.saved.get("peaks", [0.0, 0.0]), run.time - done, done
    earlier = [series for title in PLOTS for series in drawn(run, title)]
    history = np.array([earlier[0].x, *(series.y for series in earlier)]).T.tolist() if earlier else []
    run.step("Follow", duration=settings.duration - done)
    with run.stream(*CHANNELS.values(), span=WINDOW) as blocks:
        async for block in Tamed(run, blocks, dict.fromkeys(CHANNELS.values(), WILD)):
            try:
                # The last sample first: a mean across the moment of a break may fit a pose that never was.
                frame.pose({wire: float(block[channel][-1]) for wire, channel in CHANNELS.items()})
                pose = frame.pose({wire: float(block[channel].mean()) for wire, channel in CHANNELS.items()})
            except ValueError as error:
                raise Trip(f"a wire is slack or broken: {error}") from None
            done = block.end - origin
            peaks = [max(peaks[0], math.hypot(*pose.translation)), max(peaks[1], pose.angle)]
            if not history or done - history[-1][0] >= settings.duration / 1000:
                history.append([done, *pose.translation, pose.angle])
                _draw(run, history)
            if done - saved_at >= 2 or done >= settings.duration:
                _report(run, pose, peaks)
                run.checkpoint(followed=(saved_at := done), peaks=peaks)
            if done >= settings.duration:
                return


def _draw(run: Run, history: list[list[float]]) -> None:
    times, *curves = np.array(history).T
    for title, (label, names) in PLOTS.items():
        run.plot(Plot(title, "Time followed (s)", label, [Series(name, times, curves.pop(0)) for name in names]))


def _report(run: Run, pose: Pose, peaks: list[float]) -> None:
    for name, moved in zip("xyz", pose.translation, strict=True):
        run.result(f"translation_{name}", moved)
    run.result("rotation", pose.angle)
    for name, part in zip("xyz", pose.axis, strict=True):
        run.result(f"axis_{name}", part if pose.angle >= LEAST_ANGLE else None)
    run.result("peak_translation", peaks[0])
    run.result("peak_rotation", peaks[1])
