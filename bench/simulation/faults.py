"""Faults on demand: `NAME@SECONDS` or `NAME:INSTRUMENT@SECONDS`."""

from dataclasses import dataclass

from bench.errors import InputError, choose_from
from bench.needs import Needs
from bench.units import parse_number
from bench.wiring import Bench

FAULTS = {
    "unplug": "the instrument's cable is pulled",
    "silence": "the instrument stops sending",
    "garbage": "stray bytes get into what it sends",
    "late-reply": "what it sends is held up, once",
    "drop": "0.4 s of what it sends vanish without a sign",
    "replug": "its port is away for 1 s, and then back",
    "wrong-rate": "it samples 2.5 times too fast, or too slowly if it is polled",
    "freeze": "a sensor repeats its last reading",
    "spike": "a sensor gives one wild reading, inside its trips",
    "overload": "its inputs go out of range",
    "detach": "the control sensors fall off and read zero",
    "estop": "the emergency stop is pressed",
    "disk-full": "the disk has no room for more samples",
}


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
            choices = choose_from(instrument, bench.file.instruments)
            raise InputError(f'--fault {text}: the rig has no instrument "{instrument}"; {choices}')
        if name == "disk-full":
            return cls(name, at)
        if name == "estop":
            if not bench.file.emergency_stop:
                raise InputError(f"--fault {text}: this rig has no emergency-stop input")
            return cls(name, at, sources=(bench.file.emergency_stop.source,))
        if name in ("freeze", "spike"):
            if not (sources := _sensors(bench, needs, instrument)):
                where = instrument or "this rig"
                raise InputError(f"--fault {text}: {where} has no sensor; name an instrument that has a channel")
            all_of_them = name == "freeze" and instrument
            return cls(name, at, instrument or None, tuple(sources if all_of_them else sources[:1]))
        sensors = [bench.channels[role] for role in needs.roles if role in bench.channels]
        if name == "detach":
            controls = [bench.channels[role] for role in needs.controls]
            hit = [each for each in controls if instrument in ("", each.instrument)]
            hit = hit or [each for each in bench.channels.values() if each.instrument == instrument] or sensors[:1]
            return cls(name, at, instrument or None, tuple(each.source for each in hit))
        return cls(name, at, instrument or (sensors[0].instrument if sensors else next(iter(bench.file.instruments))))


def _sensors(bench: Bench, needs: Needs, instrument: str) -> list[str]:
    """The sources of an instrument's channels, or with none named of the protocol's, the main one first.

    A formula has the source of its main input. The emergency stop is no sensor, even if a channel records it.
    """
    roles = [] if instrument else [role for role in needs.roles if role in bench.channels]
    channels = [bench.channels[name] for name in [*roles, *bench.channels]]
    sources = dict.fromkeys(each.source for each in channels if instrument in ("", each.instrument))
    stop = bench.file.emergency_stop
    return [source for source in sources if not stop or source != stop.source]
