"""A bench file checked against its drivers: which port is which role, and at what scale."""

import contextlib
import datetime
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NoReturn, TypeVar

from bench.basics import plugins, units
from bench.basics.errors import InputError, choose_from
from bench.basics.formula import Formula
from bench.basics.settings import validate
from bench.basics.toml_files import read_toml
from bench.hardware.axes import check_axes
from bench.hardware.benchfile import Actuator, BenchFile, Channel
from bench.hardware.driver import Driver
from bench.hardware.interlocks import Rule, rules_of
from bench.hardware.sharing import check_shared_ports
from bench.hardware.spindles import check_witnesses

Wired = TypeVar("Wired", Channel, Actuator)


class Bench:
    """What is wired. Building one opens no port."""

    def __init__(self, document: Mapping[str, Any], where: str) -> None:
        self.where = where
        self.file = validate(BenchFile, document, where)
        self.name = self.file.name
        self.actuators: dict[str, Actuator] = {}
        self._check_names()
        drivers = {name: self.driver(name) for name in self.file.instruments}
        check_shared_ports(drivers, where)
        self.replayed = [name for name, driver in drivers.items() if driver.replays]
        self._unconnected = drivers
        self.options = {name: driver.options for name, driver in drivers.items()}
        self.channels = {
            name: self._scaled(f"channels.{name}", channel, drivers[channel.instrument].inputs)
            for name, channel in self.file.channels.items()
            if channel.source
        }
        self.formulas: dict[str, Formula] = {}
        for name, channel in self.file.channels.items():
            if channel.formula:
                self.channels[name] = self._derived(name, channel)
        self.actuators = {
            name: self._driven(f"actuators.{name}", actuator, drivers[actuator.instrument])
            for name, actuator in self.file.actuators.items()
        }
        if stop := self.file.emergency_stop:
            instrument, _, port = stop.source.partition(".")
            self._require_port("emergency_stop", port, drivers[instrument].inputs)
        check_axes(self.file, where)
        check_witnesses(self.file, where)
        self.interlocks: list[Rule] = rules_of(self.file, where)

    @classmethod
    def load(cls, path: Path) -> "Bench":
        document = read_toml(path)
        if "protocol" in document and "instruments" not in document:
            raise InputError(f"{path}: is a plan; give the bench file, which lists the instruments")
        with contextlib.suppress(AttributeError, KeyError, TypeError, OSError, ValueError):  # the check will say why
            for instrument in document["instruments"].values():
                beside = path.parent / instrument["address"]  # a recording is looked for beside the bench file
                if instrument["address"] and (beside.is_file() or beside.is_dir()):
                    instrument["address"] = str(beside.absolute())
        return cls(document, str(path))

    @property
    def only_replays(self) -> bool:
        return len(self.replayed) == len(self.file.instruments)

    def driver(self, name: str) -> Driver[Any]:
        """A new, unconnected driver for one of the instruments."""
        instrument = self.file.instruments[name]
        try:
            kind = plugins.load("drivers", instrument.driver)
        except InputError as error:
            self._refuse(f"instruments.{name}.driver: {error}")
        options = validate(kind.options_model, instrument.model_extra or {}, self.where, f"instruments.{name}")
        sources = [channel.source for channel in self.file.channels.values()]
        sources += [self.file.emergency_stop.source] if self.file.emergency_stop else []
        reads = dict.fromkeys(source.partition(".")[2] for source in sources if source.startswith(f"{name}."))
        drives = [actuator.port for actuator in self.file.actuators.values() if actuator.instrument == name]
        try:
            driver: Driver[Any] = kind(options, list(reads), drives)
        except ValueError as error:
            self._refuse(f"instruments.{name}: {error}")
        driver.address = instrument.address
        driver.safe = {
            each.port: at_port(each, each.safe) for each in self.actuators.values() if each.instrument == name
        }
        return driver

    def rate(self, channel: str) -> float:
        wired = self.channels[channel]
        return self._unconnected[wired.instrument].rate(wired.port)

    def declared_rate(self, instrument: str) -> float | None:
        """None if the bench file leaves it to the default, which promises nothing."""
        options = self.options[instrument]
        given, fields = options.model_fields_set, type(options).model_fields
        filled_in = all(name in given or getattr(options, name) is None for name in fields)  # as a run stores it
        if "rate" not in given or (filled_in and options.rate == fields["rate"].default):
            return None
        return float(options.rate)

    def sensors_of(self, channel: str) -> list[str]:
        """The channel itself, or those that its formula comes down to."""
        if channel not in self.formulas:
            return [channel]
        return [sensor for name in self.formulas[channel].names for sensor in self.sensors_of(name)]

    def expired(self, today: datetime.date) -> dict[str, datetime.date]:
        due = {name: channel.calibration_due for name, channel in self.channels.items()}
        return {name: date for name, date in due.items() if date and date < today}

    def resolved(self) -> dict[str, Any]:
        """The bench file with every default filled in. It loads as a bench file again."""
        file = self.file.model_copy(update={"channels": self.channels, "actuators": self.actuators})
        document = file.model_dump(mode="json", exclude_none=True)
        for name, options in self.options.items():
            document["instruments"][name] |= options.model_dump(mode="json", exclude_none=True)
        for name in self.formulas:
            del document["channels"][name]["source"]
        if not self.file.axes:
            del document["axes"]
        return document

    def _check_names(self) -> None:
        file = self.file
        sources = {f"channels.{name}": channel.source for name, channel in file.channels.items() if channel.source}
        driven = {f"actuators.{name}": actuator.source for name, actuator in file.actuators.items()}
        stop = {"emergency_stop": file.emergency_stop.source} if file.emergency_stop else {}
        for key, source in (sources | driven | stop).items():
            instrument, dot, _ = source.partition(".")
            if not dot or instrument not in file.instruments:
                choices = choose_from(instrument, file.instruments)
                self._refuse(f'{key}.source is "{source}", but INSTRUMENT.PORT is needed; {choices}')
        for key, source in driven.items():
            if list(driven.values()).count(source) > 1:
                self._refuse(f'{key}.source "{source}" is driven by two actuators; keep one')
        for name in file.channels.keys() & file.actuators.keys():
            self._refuse(f"{name} is both a channel and an actuator; rename one")

    def _scaled(self, key: str, wired: Wired, ports: Mapping[str, str | None]) -> Wired:
        """With no scale given, the port's unit is converted."""
        self._require_port(key, wired.port, ports)
        if wired.scale is not None:
            return wired
        port_unit = ports[wired.port]
        if port_unit and not wired.unit:
            self._refuse(f'{key}.unit is missing; add unit = "{port_unit}", or another unit and a scale')
        factors = (1.0, 0.0) if port_unit is None else units.conversion(port_unit, wired.unit)
        if factors is None:
            per = port_unit or "count"
            self._refuse(f"{key}.scale is missing; {wired.source} is in {per}, so give the {wired.unit} per {per}")
        return wired.model_copy(update={"scale": factors[0], "offset": wired.offset + factors[1]})

    def _derived(self, name: str, channel: Channel) -> Channel:
        """It takes the source of its fastest input, whose rate and clock it shares."""
        try:
            known = {known: each.unit for known, each in self.channels.items()}
            formula = self.formulas[name] = Formula(channel.formula or "", known, channel.unit)
        except ValueError as error:
            self._refuse(f'channels.{name}.formula is "{str(channel.formula)[:120]}", but {error}')
        source = self.channels[max(formula.names, key=self.rate)].source
        return channel.model_copy(update={"source": source, "scale": channel.scale or 1.0})

    def _driven(self, key: str, actuator: Actuator, driver: Driver[Any]) -> Actuator:
        actuator = self._scaled(key, actuator, {port: output.unit for port, output in driver.outputs.items()})
        output = driver.outputs[actuator.port]
        for limit in ("min", "max"):
            value = at_port(actuator, getattr(actuator, limit))
            if not output.min - 1e-9 <= value <= output.max + 1e-9:
                self._refuse(
                    f"{key}.{limit} asks {actuator.source} for {units.show(value, output.unit)}, but it takes "
                    f"{output.min:g} to {units.show(output.max, output.unit)}; change {limit} or scale"
                )
        return actuator

    def _require_port(self, key: str, port: str, ports: Mapping[str, object]) -> None:
        if port not in ports:
            self._refuse(f'{key}.source: the instrument has no such port as "{port}"; {choose_from(port, ports)}')

    def _refuse(self, message: str) -> NoReturn:
        raise InputError(f"{self.where}: {message}") from None


def at_port(actuator: Actuator, value: float) -> float:
    """A set-point in the unit of the instrument's port."""
    return (value - actuator.offset) / (actuator.scale or 1.0)
