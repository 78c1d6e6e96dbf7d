"""The instrument's end of a link, and what can go wrong with the cable."""

import asyncio
import contextlib
import math
from collections import deque
from collections.abc import AsyncIterator, Callable
from typing import Literal

import numpy as np

from bench.basics.blocks import Array
from bench.basics.clock import now
from bench.simulation.plant import Signal
from bench.simulation.sensor_faults import SensorFaults

DROPPED_FOR = 0.4
"""Seconds for which `drop` loses what is sent."""
AWAY_FOR = 1.0
"""Seconds for which `replug` takes the port away."""


class Emulator:
    """A subclass implements `receive`, answers with `send`, and reads its sensors with `read`."""

    transport: Literal["pty", "socket", "visa", "library"] = "pty"
    """How `sim serve` offers it. A `library` emulator is its driver's `stand_in`, and overrides `served`."""
    LATE_BY = 1.3
    """Seconds by which `late-reply` holds the line: longer than a driver waits by default."""

    def __init__(self, **inputs: Signal) -> None:
        self.inputs = inputs
        """What is wired to each input port."""
        self.flaws: dict[str, Callable[[Array, Array], Array]] = {}
        """For a port with a flawed sensor: what it reads, from the times and what it should read."""
        self.gains: dict[str, float] = {}
        """For a port that the instrument scales itself: the reading for each unit of what is wired to it."""
        self.sensor_faults = SensorFaults()
        self.reply_delay = 0.0
        """Seconds that everything it sends takes to leave. This is `wrong-rate` on a polled instrument."""
        self.overloaded = self.silent = self.unplugged = False
        self.unplugged_for_good = False
        """False during a `replug`, when it is `unplugged` but keeps its power."""
        self.dropping = False
        """What it sends now vanishes."""
        self.congested = False
        """The other end has not read for so long that the line's buffers are full."""
        self.changing: Callable[[], None] = lambda: None
        """Call this just before an output changes, so that the plants catch up with the old value."""
        self.line: Callable[[bytes], None] = lambda data: None
        self.cut: Callable[[], None] = lambda: None
        self.plug_in: Callable[[], None] = lambda: None
        """Undoes `cut`, so that the port can be opened again."""
        self._fault_ends: dict[str, asyncio.TimerHandle] = {}
        self._delayed_replies: deque[bytes] = deque()
        self._garbage: np.random.Generator | None = None
        self._late = False
        self._held: bytearray | None = None

    def power_up(self) -> None:
        """Called once the loop runs. An instrument that sends without being asked starts its clock here."""

    def receive(self, data: bytes) -> None:
        """Bytes from the driver, split anywhere."""

    def energised(self, port: str) -> bool:
        """Whether the instrument is being told to drive this output."""
        return False

    def input_limits(self, port: str) -> tuple[float, float]:
        """The range of an input's converter, in the unit of `read`."""
        return -math.inf, math.inf

    def read(self, port: str, times: Array | None = None) -> Array:
        """An input at the given times, or now. One with nothing wired to it reads zero."""
        return self.sensor_faults(port, self.read_unfaulted(port, times))

    def as_reported(self, port: str, reading: float) -> float:
        """For a reading that the emulator works out itself, or adds noise to: lets `freeze` and `spike` act on it."""
        return float(self.sensor_faults(port, np.array([reading]))[0])

    def read_unfaulted(self, port: str, times: Array | None = None) -> Array:
        """`read`, for an emulator that passes the result through `as_reported`."""
        times = np.array([now()]) if times is None else times
        values = self.inputs[port](times) if port in self.inputs else np.zeros(len(times))
        if port in self.flaws and len(times):
            gain = self.gains.get(port, 1.0)
            return self.flaws[port](times, gain * values) / gain
        return values

    def sample_clocks(self) -> list["SampleClock"]:
        """Those among its attributes. Override this if it keeps them elsewhere."""
        return [each for each in vars(self).values() if isinstance(each, SampleClock)]

    def send(self, data: bytes) -> None:
        """Whole frames, since `drop` loses all of a call or none of it."""
        if self.dropping:
            return
        if self.reply_delay:
            self._delayed_replies.append(data)  # timers that are due together run in any order
            loop = asyncio.get_running_loop()
            loop.call_later(self.reply_delay, lambda: self._put_on_the_line(self._delayed_replies.popleft()))
        else:
            self._put_on_the_line(data)

    def _put_on_the_line(self, data: bytes) -> None:
        if self.silent or self.unplugged:
            return
        if random := self._garbage:
            self._garbage, at = None, int(random.integers(len(data)))
            data = data[:at] + random.bytes(int(random.integers(3, 20)) * 2 + 1) + data[at:]
        if self._late:
            self._late, self._held = False, bytearray()
            asyncio.get_running_loop().call_later(self.LATE_BY, self._release)
        if self._held is None:
            self.line(data)
        else:
            self._held += data

    def inject(self, fault: str, random: np.random.Generator) -> None:
        """`unplug`, `replug`, `silence`, `drop`, `garbage`, `late-reply` or `overload`, from now on."""
        self.silent |= fault == "silence"
        self.overloaded |= fault == "overload"
        self._late |= fault == "late-reply" and self._held is None
        if fault == "garbage":
            self._garbage = random
        if fault == "drop":
            self.dropping = True
            self._end_after(fault, DROPPED_FOR, lambda: setattr(self, "dropping", False))
        if fault in ("unplug", "replug"):
            self.unplugged = True
            self.unplugged_for_good |= fault == "unplug"
            self.cut()
        if fault == "replug":
            self._end_after(fault, AWAY_FOR, self._come_back)

    @contextlib.asynccontextmanager
    async def served(self) -> AsyncIterator[str]:
        """For a `library` emulator: offer it to other processes, and yield the address."""
        raise NotImplementedError
        yield

    def _release(self) -> None:
        held, self._held = self._held, None
        self._put_on_the_line(bytes(held or b""))

    def _end_after(self, fault: str, seconds: float, end: Callable[[], None]) -> None:
        """The same fault once more prolongs it."""
        if earlier := self._fault_ends.get(fault):
            earlier.cancel()
        self._fault_ends[fault] = asyncio.get_running_loop().call_later(seconds, end)

    def _come_back(self) -> None:
        if not self.unplugged_for_good:
            self.unplugged = False
            self.plug_in()


class SampleClock:
    """An instrument's own sampling clock. It hands the times of the new samples to `emit`, a packet at a time."""

    def __init__(self, emit: Callable[[Array], None], drift: float = 0.0) -> None:
        self._emit, self._drift = emit, drift
        self.error = 0.0
        """The share by which it runs fast, beyond the `drift` of a healthy one."""
        self._timer: asyncio.TimerHandle | None = None

    @property
    def running(self) -> bool:
        return self._timer is not None

    def start(self, rate: float, packet: float) -> None:
        """`packet` is in seconds, and is rounded to whole samples."""
        self.stop()
        self._step, self._start, self._sent = 1 / (rate * (1 + self._drift + self.error)), now(), 0
        self._packet = max(round(packet * rate), 1)
        self._schedule()

    def run_at(self, factor: float) -> None:
        """From the next sample on, run at `factor` times the rate that was asked for."""
        faster = (factor + self._drift) / (1 + self._drift + self.error)
        self.error = factor - 1
        if self._timer:
            self._timer.cancel()
            self._start, self._sent, self._step = self._start + self._sent * self._step, 0, self._step / faster
            self._schedule()

    def stop(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer = None

    def _schedule(self) -> None:
        due = self._start + (self._sent + self._packet) * self._step
        self._timer = asyncio.get_running_loop().call_at(due, self._tick)

    def _tick(self) -> None:
        first = self._sent
        self._sent = max(math.floor((now() - self._start) / self._step), first + self._packet)
        self._schedule()
        self._emit(self._start + np.arange(first, self._sent) * self._step)
