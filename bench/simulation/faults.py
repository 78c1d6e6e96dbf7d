"""Faults on demand: `NAME@SECONDS` or `NAME:INSTRUMENT@SECONDS`. A sensor's fault may name a channel instead."""

from dataclasses import dataclass

from bench.basics.errors import InputError, choose_from
from bench.basics.units import parse_number
from bench.hardware.wiring import Bench
from bench.plans.needs import Needs

FAULTS = {
    "unplug": "the instrument's cable is pulled",
    "silence": "the instrument stops sending",
    "garbage": "stray bytes get into what it sends",
    "late-reply": "what it sends is held up, once",
    "overload": "its inputs go out of range",
    "detach": "the control sensors fall off and read zero",
    "estop": "the emergency stop is pressed",
    "disk-full": "the disk has no room for more samples",
    "freeze": "the instrument's sensors repeat their last readings",
    "spike": "a sensor gives one wild reading, inside its trips",
    "drop": "0.4 s of what the instrument sends are lost",
    "wrong-rate": "it streams 2.5 times too fast, or is too slow if it is polled",
    "replug": "its port is away for 1 s, and then back",
}

OF_A_SENSOR = ("freeze", "spike")


@dataclass(frozen=True)
class Fault:
    name: str
    at: float
    instrument: str | None = None
    sources: tuple[str, ...] = ()
    """The inputs that `detach`, `freeze`, `spike` or `estop` acts on."""

    def __str__(self) -> str:
        return f"{self.name}:{self.instrument}" if self.instrument else self.name

    @classmethod
    def parse(cls, text: str, bench: Bench, needs: Needs) -> "Fault":
        what, _, when = text.partition("@")
        name, _, instrument = what.strip().partition(":")
        if name not in FAULTS:
            raise InputError(f'--fault {text}: there is no fault "{name}"; {choose_from(name, FAULTS)}')
        try:
            at = parse_number(when.strip().removesuffix("s"))
        except ValueError:
            at = -1.0
        if at < 0:
            raise InputError(f"--fault {text}: give the time in seconds from the start, as in {name}@12.5")
        if instrument and instrument not in bench.file.instruments:
            if name in OF_A_SENSOR and instrument in bench.channels:
                channel = bench.channels[instrument]
                return cls(name, at, channel.instrument, (channel.source,))
            known = [*bench.file.instruments, *(bench.channels if name in OF_A_SENSOR else ())]
            raise InputError(
                f'--fault {text}: the rig has no instrument "{instrument}"; {choose_from(instrument, known)}'
            )
        if name == "disk-full":
            return cls(name, at)
        if name == "estop":
            if not bench.file.emergency_stop:
                raise InputError(f"--fault {text}: this rig has no emergency-stop input")
            return cls(name, at, sources=(bench.file.emergency_stop.source,))
        sensors = [bench.channels[role] for role in needs.roles if role in bench.channels]
        if name == "detach":
            controls = [bench.channels[role] for role in needs.controls]
            hit = [each for each in controls if instrument in ("", each.instrument)]
            hit = hit or [each for each in bench.channels.values() if each.instrument == instrument] or sensors[:1]
            return cls(name, at, instrument or None, tuple(each.source for each in hit))
        instrument = instrument or (sensors[0].instrument if sensors else next(iter(bench.file.instruments)))
        if name not in OF_A_SENSOR:
            return cls(name, at, instrument)
        stop = bench.file.emergency_stop  # it is no sensor, even if a channel records it
        wired = [each.source for each in [*sensors, *bench.channels.values()] if each.instrument == instrument]
        sources = tuple(source for source in dict.fromkeys(wired) if not stop or source != stop.source)
        if not sources:
            raise InputError(f"--fault {text}: {instrument} has no sensor; name a channel, or an instrument with one")
        return cls(name, at, instrument, sources if name == "freeze" else sources[:1])
