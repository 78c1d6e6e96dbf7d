"""A balance that speaks MT-SICS."""

import asyncio
import math

import numpy as np

from bench import SampleClock, constant, now
from simulators.instruments.lines import LineEmulator

_SERIAL = 'I4 A "20260004"'


class Mtsics(LineEmulator):
    """`capacity` and the input `mass` are in grams. After `place` the display creeps for `settling` seconds."""

    def __init__(self, capacity: float, decimals: int, random: np.random.Generator, settling: float = 1.5) -> None:
        super().__init__(mass=constant(0.0))
        self._capacity, self._decimals, self._random, self.settling = capacity, decimals, random, settling
        self._zero = self._tare = self._before = 0.0
        self._placed = -math.inf
        self._repeating = SampleClock(lambda _: self._weigh("SI"))

    def place(self, grams: float) -> None:
        """What lies on the pan from now on."""
        self._before, self._placed = self._on_the_pan(), now()
        self.inputs["mass"] = constant(grams)

    def input_limits(self, port: str) -> tuple[float, float]:
        return 0.0, self._capacity

    def command(self, line: str) -> None:
        if line in ("S", "SI", "@"):
            self._repeating.stop()
        match line:
            case "S" | "T" | "Z" if self._unsettled_for() > 15:
                asyncio.get_running_loop().call_later(15, self._reply, f"{line} I")
            case "S" | "T" | "Z" if self._unsettled_for():
                asyncio.get_running_loop().call_later(self._unsettled_for() + 0.001, self.command, line)
            case "S" | "SI" | "T" | "TI" | "Z" | "ZI":
                self._weigh(line)
            case "SIR":
                self._repeating.start(10.0, 0.1)
            case "TA":
                self._reply(f"TA A {self._shown(self._tare)}")
            case "TAC":
                self._tare = 0.0
                self._reply("TAC A")
            case "I2":
                self._reply(f'I2 A "SIM205 {self._capacity:.{self._decimals}f} g"')
            case "I3":
                self._reply('I3 A "1.00"')
            case "I4" | "@":
                self._reply(_SERIAL)
            case _:
                self._reply("ES")

    def _weigh(self, command: str) -> None:
        name, status = "S" if command == "SI" else command, "D" if self._unsettled_for() else "S"
        gross = self.as_reported("mass", self._on_the_pan() + self._random.normal(0.0, 0.7 * 10.0**-self._decimals))
        if self.overloaded or not -0.1 * self._capacity < gross <= self._capacity:
            self._reply(f"{name} {'+' if self.overloaded or gross > 0 else '-'}")
        elif name == "S":
            self._reply(f"S {status} {self._shown(gross - self._zero - self._tare)}")
        elif name in ("T", "TI"):
            self._tare = gross - self._zero
            self._reply(f"{name} {status} {self._shown(self._tare)}")
        else:
            self._zero, self._tare = gross, 0.0
            self._reply("Z A" if name == "Z" else f"ZI {status}")

    def _unsettled_for(self) -> float:
        return max(self._placed + self.settling - now(), 0.0)

    def _on_the_pan(self) -> float:
        mass = float(self.read_unfaulted("mass")[0])
        return mass + (self._before - mass) * (self._unsettled_for() / self.settling) ** 3

    def _shown(self, grams: float) -> str:
        return f"{round(grams, self._decimals) + 0.0:10.{self._decimals}f} g"

    def _reply(self, text: str) -> None:
        self.send(f"{text}\r\n".encode())
