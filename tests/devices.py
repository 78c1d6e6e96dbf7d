"""Home-built devices for the production drivers, and whole runs against them on the virtual clock."""

import asyncio
import functools
import itertools
import math
import struct
import tomllib
from pathlib import Path
from unittest import mock

from bench import Link, now
from bench.basics.clock import VirtualLoop
from bench.engine.prompts import Attendance
from bench.hardware.links import Links
from bench.hardware.wiring import Bench
from bench.jobs import PluggedJob
from bench.plans.plan import Plan
from tests.simulating import conduct


class Device:
    """It is behind one link after another. Times are the loop's."""

    away = (math.inf, math.inf)
    """Its port is gone from the one time to the other."""
    delay = 0.002

    def __init__(self):
        self.heard, self.link, self._loop = [], None, None

    def attach(self, link):
        self.link = link
        if self._loop is None:
            self._loop = asyncio.get_running_loop()
            self.power_up()
            if math.isfinite(self.away[0]):
                self._loop.call_at(self.away[0], lambda: self.link.lost("unplugged"))

    def power_up(self):
        pass

    def every(self, period, work):
        start, counter = now(), itertools.count(1)

        def tick():
            work()
            self._loop.call_at(start + period * (next(counter) + 1), tick)

        self._loop.call_at(start + period, tick)

    def send(self, data):
        if not self.link.failure:
            self.link.received(data)

    def reply(self, data):
        self._loop.call_later(self.delay() if callable(self.delay) else self.delay, self.send, data)

    def receive(self, data):
        for line in data.decode().splitlines():
            self.heard.append((now(), line))
            if (answer := self.answer(line)) is not None:
                self.reply(f"{answer}\n".encode())


class Sketch(Device):
    """Prints kinds of lines, each a rate and a function that may return None, and takes "V 1.5" and "STOP"."""

    def __init__(self, *kinds, acknowledges=True):
        super().__init__()
        self.kinds, self.acknowledges = kinds, acknowledges
        self.speed = self._travel = self._since = 0.0

    @property
    def travel(self):
        return self._travel + self.speed * (now() - self._since)

    def power_up(self):
        for rate, line in self.kinds:
            self.every(1 / rate, functools.partial(self._print, line))

    def _print(self, line):
        if (text := line(self)) is not None:
            self.send(f"{text}\n".encode())

    def answer(self, line):
        self._travel, self._since = self.travel, now()
        self.speed = 0.0 if line == "STOP" else float(line.split()[1])
        return "OK" if self.acknowledges else None


class Supply(Device):
    """SCPI. It refuses more than `most` amperes, and says nothing while `mute` does."""

    def __init__(self, most=math.inf, mute=lambda line: False):
        super().__init__()
        self.most, self.mute = most, mute
        self.level, self.on, self._error, self.outputs = 0.0, False, 0, []

    @property
    def current(self):
        return self.level if self.on else 0.0

    def answer(self, line):
        word, _, value = line.partition(" ")
        if word == "CURR" and float(value) > self.most:
            self._error = -222
        elif word == "CURR":
            self.level = float(value)
        elif word == "OUTP":
            self.on = value == "ON"
        if word in ("CURR", "OUTP"):
            self.outputs.append((now(), self.current))
        if self.mute(line):
            return None
        if word == "SYST:ERR?":
            error, self._error = self._error, 0
            return f'{error},"{"Data out of range" if error else "No error"}"'
        return {"*IDN?": "Home,Supply,1,1.0", "OUTP?": int(self.on), "MEAS:CURR?": self.current}.get(word)


class Bus(Device):
    """Modbus RTU units with holding registers. A unit is dead from its time in `dies` on."""

    def __init__(self, units, dies=None):
        super().__init__()
        self.registers, self.dies = {unit: [0] * 8 for unit in units}, dies or {}

    def receive(self, data):
        unit, function, address, number = struct.unpack(">BBHH", data[:6])
        if now() >= self.dies.get(unit, math.inf):
            return
        registers, body = self.registers[unit], bytes([unit, function | 0x80, 1])
        if function == 6:
            registers[address], body = number, data[:6]
            self.heard.append((now(), (unit, address, number)))
        elif function == 3:
            body = struct.pack(f">BBB{number}H", unit, 3, 2 * number, *registers[address : address + number])
        self.reply(body + _crc(body))


def _crc(data):
    crc = 0xFFFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0xA001 if crc & 1 else 0)
    return crc.to_bytes(2, "little")


class Cable(Link):
    def __init__(self, device):
        super().__init__("a cable")
        self._device = device

    async def open(self):
        if self._device.away[0] <= now() < self._device.away[1]:
            raise OSError("no such port")
        self._device.attach(self)

    async def write(self, data):
        self.require_open()
        self._device.receive(data)

    async def close(self):
        self.lost("closed")


def on_devices(bench, plan, devices, at=(), report=False):
    """`plan` is a document, or the steps of a sequence. `at` pairs times with functions of the controller."""
    plan = {"protocol": "sequence", "settings": {"steps": plan}} if isinstance(plan, list) else plan
    document = tomllib.loads(bench)
    for name, instrument in document["instruments"].items():
        instrument["address"] = str(Path(instrument.get("address", name)).absolute())
    job = PluggedJob(Plan(plan, "plan.toml"), Bench(document, "bench.toml"), attendance=Attendance(yes=True))
    job.virtual = True

    def prepare(controller):
        controller.clock.loop.close()
        controller.clock.loop = loop = VirtualLoop()
        controller.connect = functools.partial(controller.connect, guarded=False)
        for time, action in at:
            loop.call_at(time, action, controller)

    with mock.patch.object(Links, "_new_link", lambda _, name: Cable(devices[name])):
        return conduct(job, report, prepare)
