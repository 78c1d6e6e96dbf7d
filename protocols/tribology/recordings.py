"""Recorded friction and loops, for `hilbench analyze`."""

from collections.abc import Sequence

import numpy as np

from bench import Findings, InputError, Recording, StoredRun, analyzer, only_recording
from protocols.tribology import stored
from protocols.tribology.again import friction_as_run, friction_of_run, loop_as_run, loop_of_run
from protocols.tribology.friction_curve import evaluate_friction
from protocols.tribology.logs import FrictionSettings, LoopSettings, friction_of_log, loop_of_log
from protocols.tribology.pendulum_loop import evaluate_loop


@analyzer(FrictionSettings, again=dict.fromkeys(stored.PLANS, friction_as_run))
def friction(recordings: Sequence[Recording], settings: FrictionSettings, findings: Findings) -> None:
    """Mean and steady friction, running-in and wear-through, of a tribometer's log or run.

    The mean friction is the mean of the coefficient over time. A force or torque is first divided by the load, except
    while that is off, coming on or going off. The steady coefficient is the mean after running-in, which
    ends where the curve comes to stay near the median of its second half. If friction holds a level and then rises
    for good, a coating has worn through: the wear-through time is the foot of that rise, and the steady friction
    and running-in are those before it. A run is evaluated from its own zeroed curve of the sliding.
    """
    recording = only_recording(recordings)
    if run := StoredRun.behind(recording, *stored.PLANS):
        curve, peak = friction_of_run(run, recording, settings, findings)
    else:
        curve = friction_of_log(recording, settings, findings)
        peak = float(np.abs(curve.friction).max())
    evaluate_friction(curve, settings.steady_within / 100, findings)
    findings.result("peak_friction", peak)


@analyzer(LoopSettings, again={"pendulum-loop": loop_as_run})
def loop(recordings: Sequence[Recording], settings: LoopSettings, findings: Findings) -> None:
    """Friction, radius, period and damping of a friction pendulum, from its force-displacement loop.

    With F = fW·sign(v) + Wx/R, the loop's area 4fWD gives the friction f and its slope the radius R of the dish.
    The effective period is 2π sqrt(D/(g(f + D/R))), and the damping ratio (2/π) f/(f + D/R). The results are the
    means of the whole cycles. A run is evaluated from its own zeroed loop.
    """
    recording = only_recording(recordings)
    run = StoredRun.behind(recording, "pendulum-loop")
    x, ratio = loop_of_run(run, recording, settings, findings) if run else loop_of_log(recording, settings, findings)
    try:
        evaluate_loop(x, ratio, findings)
    except ValueError as error:
        raise InputError(f"{recording.source}: {error}") from None
