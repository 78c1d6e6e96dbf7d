"""Delta MS300 motor drive."""

import asyncio
import math

import numpy as np

from bench import Array, Signal, now
from simulators.instruments.modbus import BAD_VALUE, NO_ADDRESS, NO_FUNCTION, ModbusEmulator, Refusal

FREQUENCY_SOURCE, RUN_SOURCE, MAX_FREQUENCY, ACCELERATE, DECELERATE = 0x0014, 0x0015, 0x0100, 0x010C, 0x010D
ON_TIMEOUT, TIMEOUT = 0x0902, 0x0903


class Ms300(ModbusEmulator):
    """`frequency` is the signal for a plant, and the inputs `current` (A) and `speed` (rpm) may be wired to one.

    It is set up for RS-485 control, but its `parameters` are otherwise as shipped: its watchdog is off.
    """

    most_registers = 32

    def __init__(self, max_frequency: float = 60.0, ramp: float = 0.2, **inputs: Signal) -> None:
        """`ramp` is the time in seconds from rest to `max_frequency`."""
        super().__init__(**inputs)
        self.parameters = {FREQUENCY_SOURCE: 1, RUN_SOURCE: 2, MAX_FREQUENCY: round(max_frequency * 100)}
        self.parameters |= dict.fromkeys([ACCELERATE, DECELERATE], round(ramp * 100))
        self.parameters |= {0x0900: 1, 0x0901: 96, ON_TIMEOUT: 3, TIMEOUT: 0, 0x0904: 12}
        self.fault = 0
        self._running, self._direction, self._demand = False, 1, 0
        self._from, self._to, self._since, self._slope = 0.0, 0.0, 0.0, 1.0
        self._watchdog: asyncio.TimerHandle | None = None

    def frequency(self, times: Array) -> Array:
        """The output frequency in Hz, negative in reverse."""
        moved = np.minimum(self._slope * np.maximum(times - self._since, 0), abs(self._to - self._from))
        return np.asarray(self._from + math.copysign(1, self._to - self._from) * moved)

    def energised(self, port: str) -> bool:
        return self._running

    def trip(self, fault: int) -> None:
        self.changing()
        self.fault, self._running = fault, False
        self._steer()

    def inject(self, fault: str, random: np.random.Generator) -> None:
        super().inject(fault, random)
        if fault == "overload":
            self.trip(3)

    def addressed(self) -> None:
        if self._watchdog:
            self._watchdog.cancel()
        if self.parameters[TIMEOUT] and self.parameters[ON_TIMEOUT] in (1, 2):
            self._watchdog = asyncio.get_running_loop().call_later(self.parameters[TIMEOUT] / 10, self.trip, 58)

    def get(self, table: str, address: int) -> int:
        if table != "holding":
            raise Refusal(NO_FUNCTION)
        if address in self.parameters:
            return self.parameters[address]
        match address:
            case 0x2001 | 0x2102:
                return self._demand
            case 0x2100:
                return self.fault
            case 0x2101:
                return self._status()
            case 0x2103:
                return round(abs(self.as_reported("frequency", self._output())) * 100)
            case 0x2104:
                return min(round(abs(self.read("current")[0]) * 100), 0xFFFF)
            case 0x2105:
                return 3110
            case 0x2106:
                volts = 220 * abs(self._output()) * 100 / self.parameters[MAX_FREQUENCY]
                return round(abs(self.as_reported("voltage", volts)) * 10)
            case 0x210C:
                speed = self.read_unfaulted("speed")[0] if "speed" in self.inputs else 30 * self._output()
                return round(abs(self.as_reported("speed", speed)))
            case 0x211F:
                return 0x0200
        if not (0x2100 <= address <= 0x211F or address in (0x2000, 0x2002)):
            raise Refusal(NO_ADDRESS)
        return 0

    def put(self, table: str, address: int, value: int) -> None:
        if table != "holding":
            raise Refusal(NO_FUNCTION)
        if address == 0x2000:
            if self.parameters[RUN_SOURCE] == 2:
                self._running = {1: False, 2: not self.fault}.get(value & 3, self._running)
                self._direction = {1: 1, 2: -1}.get(value >> 4 & 3, self._direction)
        elif address == 0x2001:
            if value > self.parameters[MAX_FREQUENCY]:
                raise Refusal(BAD_VALUE)
            self._demand = value
        elif address == 0x2002:
            self.fault = 49 if value & 1 else 0 if value & 2 else self.fault
            self._running &= not self.fault
        elif address in self.parameters:
            self.parameters[address] = value
        else:
            raise Refusal(NO_ADDRESS)
        self._steer()

    def _output(self) -> float:
        moved = min(self._slope * (now() - self._since), abs(self._to - self._from))
        return self._from + math.copysign(moved, self._to - self._from)

    def _steer(self) -> None:
        self._from, self._since = self._output(), now()
        self._to = self._direction * self._demand / 100 if self._running else 0.0
        ramp = self.parameters[ACCELERATE if abs(self._to) > abs(self._from) else DECELERATE]
        self._slope = self.parameters[MAX_FREQUENCY] / max(ramp, 1)

    def _status(self) -> int:
        output = self._output()
        state = (3 if self._demand else 2) if self._running else int(output != 0)
        turning_back = output < 0 if output else self._direction < 0
        return state | turning_back << 3 | (self._direction < 0) << 4 | 1 << 8 | 1 << 10
