import math

from bench import Needs, Plot, Run, Series, Trip, protocol
from bench.analysis.boards import LEAST_READINGS, sawing_accuracy
from protocols.plotting import level
from protocols.sawmill import shafts
from protocols.sawmill.cant import MM_PER_SECOND, Cut, CutSettings, cant_name
from protocols.sawmill.motion import tension_channels
from protocols.sawmill.setup import saw_setup

ACCURACY = {
    "thickness_variation": "mm", "within_boards": "mm", "between_boards": "mm", "mean_thickness": "mm", "cpk": "",
}  # fmt: skip


def needs(needs: Needs, settings: CutSettings) -> None:
    saw_setup.needs(needs, settings)
    quickest = settings.cant_length / (MM_PER_SECOND * max(settings.feeds))
    needs.actuator("feed", "m/min", feeds=settings.feeds)
    for number in range(1, len(tension_channels(needs.channels))):
        needs.sensor(f"board{number}", "mm", control=True, min_rate=math.ceil((LEAST_READINGS + 3) / quickest))
    needs.sensor("deflection", "mm", control=True, min_rate=20, reaches={"max_wander": settings.max_wander})
    needs.sensor("power", "kW", control=True, min_rate=5)
    needs.sensor("temperature", "degC", control=True)
    needs.sensor("feed_speed", "m/min", control=True)
    needs.sensor("travel", "mm", min_rate=5)
    needs.actuator("air")
    needs.actuator("spray")
    for role in ("spindle", "speed"):
        needs.while_driving("feed", role, speed=settings.speed)
    needs.confirmation("cant_loaded")
    needs.results(best_feed="m/min", **ACCURACY, energy_per_area="kJ/m^2")
    needs.table("cuts", cant="", feed="m/min", **ACCURACY, holds="")
    needs.table(
        "loads",
        cant="",
        set_feed="m/min",
        energy_per_area="kJ/m^2",
        peak_power="kW",
        peak_deflection="mm",
        peak_temperature="degC",
        least_tension="N",
        vibration="m/s^2",
        trouble="",
    )
    needs.table("boards", cant="", board="", nominal="mm", mean="mm", variation="mm")
    needs.limit("best_feed", min=0)
    needs.steps(*(cant_name(number, feed) for number, feed in enumerate(settings.feeds, 1)))


@protocol(CutSettings, needs, rig="sawmill")
async def saw_cut(run: Run, settings: CutSettings) -> None:
    """Set up a gang saw, cut a cant at each feed, and find the feed that still holds the thickness tolerance.

    A gauge behind the blades reads every board along the cut. The thickness variation of a cant is the standard
    deviation of all its readings' errors from nominal; it is also split into that within and that between boards.
    Cpk is (tolerance − |mean error|)/(3 × variation). The results are those of the cant that varied most. The best
    feed is the highest at which that cant and all slower ones reached the least Cpk. Energy is the motor's above
    idling, over the area of all kerfs.

    On wander or resin build-up the blades are sprayed and the feed is slowed, and the cant then counts at its mean
    feed. On a jam the feed stops, and then the blades.
    """
    done = len(run.rows("cuts"))
    if done < len(settings.feeds):
        await saw_setup(run, settings)
    for number, feed in list(enumerate(settings.feeds, 1))[done:]:
        run.step(cant_name(number, feed))  # not pausable: blades cannot start in the kerf, and each cant has its prompt
        size = f"{settings.cant_length:g} mm long and {settings.cant_height:g} mm high"
        text = f"Clean the blades, load a fresh cant {size}, and stand clear."
        await run.confirm("cant_loaded", text, length=settings.cant_length, height=settings.cant_height)
        await shafts.run_up(run, settings.speed)
        cut = Cut(run, settings, number)
        await cut.through()
        _evaluate(run, settings, number, cut)
        _conclude(run, settings)
        run.checkpoint(cants=number)
        await run.sleep(0.3)  # the feed comes to rest before the blades do
        await shafts.stand_still(run)
    _conclude(run, settings)
    best = _best_feed(run)
    held = f"the tolerance of ±{settings.tolerance:g} mm with a Cpk of {settings.min_cpk:g}"
    run.remark(
        f"Feeds up to {best:.3g} m/min hold {held}." if best else f"The slowest feed tried does not hold {held}."
    )
    if len(cuts := run.rows("cuts")) > 1:
        feed = max(cuts, key=lambda row: row["thickness_variation"])["feed"]
        run.remark(f"The results for thickness, Cpk and energy are of the cant that varied most, at {feed:.3g} m/min.")


def _evaluate(run: Run, settings: CutSettings, number: int, cut: Cut) -> None:
    try:
        sawing = sawing_accuracy(cut.thickness, cut.nominal, settings.tolerance)
    except ValueError as error:
        raise Trip(f"cant {number} cannot be judged: {error}; use a longer cant or a faster gauge") from None
    if cut.gaps:
        run.remark(f"Some thickness readings of cant {number} were lost; its figures rest on the others.")
    run.row(
        "cuts",
        cant=number,
        feed=cut.mean_feed,
        thickness_variation=sawing.total,
        within_boards=sawing.within,
        between_boards=sawing.between,
        mean_thickness=sawing.mean,
        cpk=sawing.cpk,
        holds=sawing.cpk >= settings.min_cpk,
    )
    power, deflection = cut.watched["power"], cut.watched["deflection"]
    area = (len(cut.nominal) + 1) * settings.cant_height * cut.length / 1e6
    run.row(
        "loads",
        cant=number,
        set_feed=cut.feed,
        energy_per_area=(power.mean - cut.idle_power) * cut.duration / area,
        peak_power=power.max,
        peak_deflection=max(deflection.max - cut.zero, cut.zero - deflection.min),
        peak_temperature=cut.watched["temperature"].max,
        least_tension=cut.least_tension,
        vibration=cut.watched["vibration"].deviation,
        trouble=" and ".join(sorted(cut.troubles)) or "none",
    )
    boards = zip(cut.nominal, sawing.board_means, sawing.board_variations, strict=True)
    for board, (nominal, mean, variation) in enumerate(boards, 1):
        run.row("boards", cant=number, board=board, nominal=nominal, mean=mean, variation=variation)


def _conclude(run: Run, settings: CutSettings) -> None:
    """After every cant, so that a trip leaves the results of those before it."""
    cuts = run.rows("cuts")
    worst = max(cuts, key=lambda row: row["thickness_variation"])
    run.result("best_feed", _best_feed(run))
    for name in ACCURACY:
        run.result(name, worst[name])
    run.result("energy_per_area", run.rows("loads")[cuts.index(worst)]["energy_per_area"])
    feeds = [row["feed"] for row in cuts]
    least = level("least Cpk", settings.min_cpk, 0.9 * min(feeds), 1.1 * max(feeds))
    measured = Series("measured", feeds, [math.nan if row["cpk"] is None else row["cpk"] for row in cuts], "points")
    run.plot(Plot("Capability against feed", "Feed (m/min)", "Cpk", [measured, least]))


def _best_feed(run: Run) -> float | None:
    cuts = run.rows("cuts")
    fails_from = min((row["feed"] for row in cuts if not row["holds"]), default=math.inf)
    return max((row["feed"] for row in cuts if row["feed"] < fails_from), default=None)
