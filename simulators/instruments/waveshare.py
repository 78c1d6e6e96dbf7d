"""Waveshare's Modbus RTU relay and analogue input modules."""

import numpy as np

from bench import Signal
from simulators.instruments.modbus import BAD_VALUE, NO_ADDRESS, NO_FUNCTION, ModbusEmulator, Refusal

_ON, _OFF, _TOGGLE, _ALL = 0xFF00, 0x0000, 0x5500, 0x00FF


class WaveshareRelay(ModbusEmulator):
    """Its ports are `relay1` and up, and `contact` feeds a plant. They hold their state while it has power."""

    def __init__(self, relays: int = 8) -> None:
        super().__init__()
        self.closed = [False] * relays

    def contact(self, number: int) -> Signal:
        """1 while the relay is on, for a plant. They are numbered from 1."""
        return lambda times: np.full(len(times), float(self.closed[number - 1]))

    def energised(self, port: str) -> bool:
        return self.closed[int(port.removeprefix("relay")) - 1]

    def get(self, table: str, address: int) -> int:
        self._require(table, address)
        return int(self.closed[address])

    def put(self, table: str, address: int, value: int) -> None:
        self._require(table, 0 if address == _ALL else address)
        if value not in (_ON, _OFF, _TOGGLE):
            raise Refusal(BAD_VALUE)
        for relay in range(len(self.closed)) if address == _ALL else [address]:
            self.closed[relay] = not self.closed[relay] if value == _TOGGLE else value == _ON

    def _require(self, table: str, address: int) -> None:
        if table != "coil":
            raise Refusal(NO_FUNCTION)
        if address >= len(self.closed):
            raise Refusal(NO_ADDRESS)


class WaveshareAnalog(ModbusEmulator):
    """Inputs: `ai1` to `ai8`, in volts or milliamperes as their mode has it. `volts` is 10 for the B model."""

    def __init__(self, volts: float = 5.0, **inputs: Signal) -> None:
        super().__init__(**inputs)
        self._volts = volts
        self.modes = [0] * 8

    def input_limits(self, port: str) -> tuple[float, float]:
        return 0.0, 20.0 if self.modes[int(port.removeprefix("ai")) - 1] in (2, 3) else self._volts

    def get(self, table: str, address: int) -> int:
        if table == "holding":
            return self.modes[self._mode_at(address)]
        if table != "input":
            raise Refusal(NO_FUNCTION)
        if address >= 8:
            raise Refusal(NO_ADDRESS)
        port, mode = f"ai{address + 1}", self.modes[address]
        _, top = self.input_limits(port)
        share = 1.0 if self.overloaded else float(self.read(port)[0]) / top
        code = round(min(max(share, 0.0), 1.0) * 4095)
        return code if mode == 4 else round(code / 4095 * top * 1000)

    def put(self, table: str, address: int, value: int) -> None:
        if table != "holding":
            raise Refusal(NO_FUNCTION)
        if value > 4:
            raise Refusal(BAD_VALUE)
        self.modes[self._mode_at(address)] = value

    @staticmethod
    def _mode_at(address: int) -> int:
        if not 0x1000 <= address < 0x1008:
            raise Refusal(NO_ADDRESS)
        return address - 0x1000
