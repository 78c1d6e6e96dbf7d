"""A PLC that serves whatever register map it is given."""

import asyncio
import math
import struct
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bench import Signal
from simulators.instruments.modbus import BAD_VALUE, NO_ADDRESS, ModbusEmulator, Refusal

_FLOATS = {"float32": ">f", "float64": ">d"}
_DIRECTIONS = {"start": 1, "reverse": -1, "stop": 0}


@dataclass(frozen=True)
class _Point:
    name: str
    table: str
    address: int
    kind: str
    low_first: bool
    bit: int | None
    scale: float
    offset: float

    @property
    def size(self) -> int:
        return int(self.kind[-2:]) // 16

    def words(self, value: float) -> list[int]:
        """An integer saturates, as an input card does."""
        raw, bits = (value - self.offset) / self.scale, 16 * self.size
        if self.table in ("coil", "discrete") or self.bit is not None:
            return [(raw > 0.5) << (self.bit or 0)]
        if self.kind in _FLOATS:
            number = int.from_bytes(struct.pack(_FLOATS[self.kind], raw))
        else:
            least = 0 if self.kind[0] == "u" else -(1 << bits - 1)
            most = least + (1 << bits) - 1
            number = most if math.isnan(raw) else round(min(max(raw, least), most))
        low_first = [number >> shift & 0xFFFF for shift in range(0, bits, 16)]
        return low_first if self.low_first else low_first[::-1]

    def value(self, words: list[int]) -> float:
        data = b"".join(word.to_bytes(2) for word in (words[::-1] if self.low_first else words))
        whole = int.from_bytes(data, signed=self.kind[0] == "i")
        raw: float = struct.unpack(_FLOATS[self.kind], data)[0] if self.kind in _FLOATS else whole
        return self.scale * raw + self.offset


class Plc(ModbusEmulator):
    """Built from its table in the bench file: `Plc(tomllib.loads(BENCH)["instruments"]["plc"], power=signal)`.

    A register with a signal wired to its name, here or later in `inputs`, shows that signal. Every other coil and
    holding register keeps what is written to it, and `output` offers that to a plant. Signals are in the map's
    units. Under `overload`, wired floats read NaN and wired integers their greatest value.

    A set-point with `start` acts as a drive's: it counts only while started, and negatively in `reverse`. The
    registers that start and stop it cannot be read.
    """

    most_registers = 125

    def __init__(self, instrument: Mapping[str, Any], watchdog: float = 2.0, /, **inputs: Signal) -> None:
        """If the table names a heartbeat, all outputs drop once it has stood still for `watchdog` seconds."""
        super().__init__(**inputs)
        self.unit, self.tcp = instrument.get("unit", 1), instrument.get("framing") == "tcp"
        self.transport = "socket" if self.tcp else "pty"
        self._heartbeat, self._watchdog = instrument.get("heartbeat"), watchdog
        self._timer: asyncio.TimerHandle | None = None
        self._points: dict[str, _Point] = {}
        self._at: dict[tuple[str, int], list[_Point]] = {}
        for name, keys in instrument["registers"].items():
            low_first = keys.get("word_order", instrument.get("word_order")) == "low-first"
            where = keys.get("table", "holding"), keys["address"], keys.get("type", "uint16")
            point = _Point(name, *where, low_first, keys.get("bit"), keys.get("scale", 1.0), keys.get("offset", 0.0))
            self._points[name] = point
            for word in range(point.size):
                self._at.setdefault((point.table, point.address + word), []).append(point)
        self._drives = {name: keys for name, keys in instrument["registers"].items() if "start" in keys}
        self._directions = dict.fromkeys(self._drives, 0)
        self._controls = {name for keys in self._drives.values() for key in _DIRECTIONS for name in keys.get(key, {})}
        self._memory: dict[tuple[str, int], int] = {}
        self._scan: dict[str, list[int]] = {}

    def value(self, name: str) -> float:
        """What was last written to a coil or a holding register; for a drive's set-point, what it runs at."""
        return self._directions.get(name, 1) * self._points[name].value(self._stored(name))

    def output(self, name: str) -> Signal:
        return lambda times: np.full(len(times), self.value(name))

    def energised(self, port: str) -> bool:
        if port in self._directions:
            return self._directions[port] != 0
        return self.value(port) != self._points[port].offset

    def addressed(self) -> None:
        self._scan.clear()  # the words of one number must come from one reading

    def get(self, table: str, address: int) -> int:
        points = self._at.get((table, address), [])
        if all(point.name in self._controls for point in points):
            raise Refusal(NO_ADDRESS)
        word = self._memory.get((table, address), 0)
        for point in points:
            if point.name in self.inputs:
                word |= self._scanned(point)[address - point.address]
        return word

    def put(self, table: str, address: int, value: int) -> None:
        points = self._at.get((table, address), [])
        if not points or any(point.name in self.inputs for point in points):
            raise Refusal(NO_ADDRESS)
        if table == "coil" and value not in (0, 0xFF00):
            raise Refusal(BAD_VALUE)
        word = int(bool(value)) if table == "coil" else value
        if points[0].name == self._heartbeat and word != self._memory.get((table, address), 0):
            if self._timer:
                self._timer.cancel()
            self._timer = asyncio.get_running_loop().call_later(self._watchdog, self._drop_outputs)
        self._memory[table, address] = word
        self._obey(points[0].name)

    def _obey(self, written: str) -> None:
        """A drive takes a command once every register of it holds its last value."""
        for name, keys in self._drives.items():
            for key, direction in _DIRECTIONS.items():
                command = {control: np.ravel(values)[-1] for control, values in keys.get(key, {}).items()}
                if written in command and all(math.isclose(self.value(each), command[each]) for each in command):
                    self._directions[name] = direction

    def _stored(self, name: str) -> list[int]:
        point = self._points[name]
        return [self._memory.get((point.table, point.address + word), 0) for word in range(point.size)]

    def _scanned(self, point: _Point) -> list[int]:
        if point.name not in self._scan:
            analogue = point.table in ("holding", "input") and point.bit is None
            value = math.nan if self.overloaded and analogue else float(self.read(point.name)[0])
            self._scan[point.name] = point.words(value)
        return self._scan[point.name]

    def _drop_outputs(self) -> None:
        self.changing()
        self._memory.clear()
        self._directions = dict.fromkeys(self._drives, 0)
