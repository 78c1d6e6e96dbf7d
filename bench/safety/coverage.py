"""The share of each channel's due samples that arrived while the protocol ran."""

from collections.abc import Mapping, Sequence
from typing import Any

from bench.hardware.wiring import Bench
from bench.safety.cadence import Cadence
from bench.safety.timing import MAX_DRIFT


class Coverage:
    """It counts in seconds' worth of samples, which can be added up over the legs of a resumed run."""

    def __init__(self, bench: Bench, cadences: Sequence[Cadence]) -> None:
        self._bench, self._cadences = bench, cadences
        self._earlier: Mapping[str, Any] = {"seconds": 0.0, "missing": {}}
        self._began: float | None = None
        self._at_first: dict[Cadence, tuple[int, float]] = {}
        self._final: dict[str, Any] | None = None
        self.thinnest: dict[str, float] = {}
        """Of the channels that had a gap in a single measurement: its least coverage, in per cent."""

    def take_over(self, tally: Mapping[str, Any]) -> None:
        """What `tally` gave before a resume."""
        self._earlier, self.thinnest = tally, dict(tally.get("thinnest", {}))

    def note_measurement(self, channel: str, share: float) -> None:
        self.thinnest[channel] = min(round(share, 2), self.thinnest.get(channel, 100.0))

    def begin(self, time: float) -> None:
        self._began = time
        self._at_first = {each: (each.count, each.in_gaps + each.overdue(time)) for each in self._cadences}

    def end(self, time: float) -> None:
        self._final = self.tally(time)

    def tally(self, time: float) -> dict[str, Any]:
        if self._final is not None:
            return self._final
        missing, seconds = dict(self._earlier["missing"]), 0.0 if self._began is None else time - self._began
        for cadence in self._at_first:
            if lost := min(self._missing(cadence, time, seconds), seconds):
                missing |= {name: round(missing.get(name, 0.0) + lost, 4) for name in cadence.channels}
        total = round(self._earlier["seconds"] + seconds, 4)
        return {"seconds": total, "missing": missing, "thinnest": dict(self.thinnest)}

    def percentages(self, time: float) -> dict[str, float]:
        """A formula has that of its worst input. A run whose protocol never began has none."""
        tally = self.tally(time)
        if self._began is None and not tally["seconds"]:
            return {}
        shares = {}
        for name in self._bench.channels:
            missing = max(tally["missing"].get(sensor, 0.0) for sensor in self._bench.sensors_of(name))
            share = round(100 * max(1 - missing / tally["seconds"], 0.0), 2) if missing else 100.0
            shares[name] = min(share, 99.99) if missing else share
        return shares

    def arrived(self, cadence: Cadence) -> int:
        return cadence.count - self._at_first.get(cadence, (0, 0.0))[0]

    def _missing(self, cadence: Cadence, time: float, seconds: float) -> float:
        in_gaps = max(cadence.in_gaps + cadence.overdue(time) - self._at_first[cadence][1], 0.0)
        rate = cadence.due_rate
        if cadence.sporadic or rate is None:
            return in_gaps
        # A device's rate may be that of its quickest kind of line, or of all of them together.
        kinds = [each for each in self._at_first if each.instrument == cadence.instrument and not each.clock]
        short = seconds - sum(map(self.arrived, [cadence] if cadence.clock else kinds)) / rate
        forgiven = 2 / rate + cadence.slack() + (MAX_DRIFT * seconds if cadence.clock else 0.0)
        return short if short > in_gaps + forgiven else in_gaps
