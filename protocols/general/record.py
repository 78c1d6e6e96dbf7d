from pydantic import Field

from bench import Needs, Run, Seconds, Settings, StoredRun, protocol

FIGURES = ("min", "max", "mean", "rms")


class RecordSettings(Settings):
    duration: Seconds = Field(10.0, gt=0)
    """How long to record."""


def needs(needs: Needs, settings: RecordSettings) -> None:
    for name, unit in needs.channels.items():
        needs.sensor(name, unit)
        needs.results(**{f"{name}_count": ""}, **{f"{name}_{figure}": unit for figure in FIGURES})
    needs.steps("Record")


@protocol(RecordSettings, needs, rig="mount")
async def record(run: Run, settings: RecordSettings) -> None:
    """Log all of a bench's channels, with its trips armed. Nothing is driven.

    The figures are taken from the stored samples. RMS includes the mean.
    """

    def summarise(stored: StoredRun) -> None:
        for name, statistics in stored.statistics().items():
            for figure, value in statistics.to_json().items():
                run.result(f"{name}_{figure}", value)

    run.afterwards(summarise)
    done, start = run.saved.get("recorded", 0.0), run.time
    end = start + settings.duration - done
    run.step("Record", duration=end - start)
    while run.time < end - 1e-6:
        await run.sleep(min(1.0, end - run.time))
        run.checkpoint(recorded=done + run.time - start)
