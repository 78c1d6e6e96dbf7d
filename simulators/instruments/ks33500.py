"""Keysight 33500B generator, channel 1."""

import math
from collections.abc import Mapping

import numpy as np
from scipy import signal

from bench import Array, Signal
from simulators.instruments.scpi import Handler, ScpiEmulator, ScpiError, choice, number, real, switch

_CREST = {"SIN": math.sqrt(2), "SQU": 1.0, "RAMP": math.sqrt(3), "NOIS": 4.6, "DC": 1.0}
_SOURCE = "[SOURce[1]:]"


class Ks33500(ScpiEmulator):
    """`output` feeds a plant. It starts set for a 50 ohm load, so an open input gets twice the stated voltage."""

    identity = "Agilent Technologies,33511B,SIM00001,5.02-1.19-2.00-58-00"

    def reset(self) -> None:
        self._on, self._function, self._unit = False, "SIN", "VPP"
        self._frequency, self._bandwidth, self._load = 1000.0, 100e3, 50.0
        self._peak, self._offset = 0.1, 0.0  # into an open circuit

    def commands(self) -> Mapping[str, Handler]:
        functions = ("SINusoid", "SQUare", "RAMP", "NOISe", "DC")
        return {
            _SOURCE + "FUNCtion": lambda given: setattr(self, "_function", choice(given, *functions)),
            _SOURCE + "FUNCtion?": lambda _: self._function,
            _SOURCE + "FREQuency": lambda given: setattr(self, "_frequency", number(given, 1e-6, 20e6)),
            _SOURCE + "FREQuency?": lambda _: real(self._frequency),
            _SOURCE + "FUNCtion:NOISe:BANDwidth": lambda given: setattr(self, "_bandwidth", number(given, 1e-3, 2e7)),
            _SOURCE + "FUNCtion:NOISe:BANDwidth?": lambda _: real(self._bandwidth),
            _SOURCE + "VOLTage": self._set_amplitude,
            _SOURCE + "VOLTage?": lambda _: real(self._peak * self._stated_per_peak()),
            _SOURCE + "VOLTage:UNIT": lambda given: setattr(self, "_unit", choice(given, "VPP", "VRMS")),
            _SOURCE + "VOLTage:UNIT?": lambda _: self._unit,
            _SOURCE + "VOLTage:OFFSet": self._set_offset,
            _SOURCE + "VOLTage:OFFSet?": lambda _: real(self._offset * self._divider()),
            "OUTPut[1][:STATe]": lambda given: setattr(self, "_on", switch(given)),
            "OUTPut[1][:STATe]?": lambda _: str(int(self._on)),
            "OUTPut[1]:LOAD": self._set_load,
            "OUTPut[1]:LOAD?": lambda _: real(self._load),
        }

    def energised(self, port: str) -> bool:
        return self._on

    def output(self, step: float, random: np.random.Generator) -> Signal:
        """Open-circuit volts, for one plant that asks for them every `step` seconds."""
        memory, designs = np.zeros((2, 2)), {}

        def noise(count: int) -> Array:
            nonlocal memory
            share = 2 * step * self._bandwidth  # of the band that the plant's step can show
            white: Array = random.normal(0.0, 1 / math.sqrt(share), count)
            if share < 1:
                if share not in designs:
                    designs[share] = signal.butter(4, share, output="sos")
                white, memory = signal.sosfilt(designs[share], white, zi=memory)
            return white / _CREST["NOIS"]

        def volts(times: Array) -> Array:
            if not self._on:
                return np.zeros(len(times))
            if self._function == "NOIS":
                return self._offset + self._peak * noise(len(times))
            wave = {"SIN": np.sin, "SQU": signal.square, "RAMP": signal.sawtooth, "DC": np.zeros_like}
            return np.asarray(self._offset + self._peak * wave[self._function](math.tau * self._frequency * times))

        return volts

    def _divider(self) -> float:
        return self._load / (self._load + 50)

    def _stated_per_peak(self) -> float:
        return self._divider() * (2 if self._unit == "VPP" else 1 / _CREST[self._function])

    def _set_amplitude(self, given: list[str]) -> None:
        wanted = number(given, 0, 1e9) / self._stated_per_peak()
        self._peak = min(max(wanted, 0.001), 10 - abs(self._offset))
        if self._peak != wanted:
            raise ScpiError(-222, "Data out of range, value clipped")

    def _set_offset(self, given: list[str]) -> None:
        wanted = number(given, -1e9, 1e9) / self._divider()
        self._offset = min(max(wanted, self._peak - 10), 10 - self._peak)
        if self._offset != wanted:
            raise ScpiError(-222, "Data out of range, value clipped")

    def _set_load(self, given: list[str]) -> None:
        self._load = 9.9e37 if choice(given, "INFinity", otherwise="") else number(given, 1, 10e3)
