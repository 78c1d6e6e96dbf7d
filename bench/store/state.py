"""The latest state of a run. The engine writes it; screens and telemetry read it from their own threads."""

import math
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from bench.basics.blocks import Block
from bench.basics.clock import RunClock
from bench.plans.findings import Findings
from bench.plans.prompt import Prompt
from bench.store.recorder import Recorder


@dataclass
class Step:
    name: str
    started: float = 0.0
    duration: float | None = None
    pausable: bool = False
    fraction: float | None = None


@dataclass
class RunState:
    """Nothing here ever waits for a reader: one that falls behind just misses states."""

    clock: RunClock
    phase: str = "connecting"
    """connecting, running, paused, stopping or ended."""
    status: str = "running"
    reason: str = ""
    unconfirmed: Mapping[str, str] = field(default_factory=dict)
    """The actuators whose last stop failed, and why."""
    folder: Path | None = None
    result: dict[str, Any] | None = None
    report_failure: str | None = None
    steps: list[str] = field(default_factory=list)
    step: Step | None = None
    prompt: Prompt | None = None
    pause_wanted: bool = False
    findings: Findings = field(default_factory=Findings)
    latest: dict[str, Block] = field(default_factory=dict)
    identities: dict[str, str] = field(default_factory=dict)
    health: dict[str, str] = field(default_factory=dict)
    broker: str | None = None
    """The state of the MQTT connection, if there is one."""
    blocks: deque[Block] = field(default_factory=lambda: deque(maxlen=0))
    """A screen that draws strip charts puts a longer queue here."""
    events: deque[tuple[int, dict[str, Any]]] = field(default_factory=lambda: deque(maxlen=500))
    """The recent events worth showing, numbered from 1."""
    recorder: Recorder | None = None
    listeners: list[Callable[[dict[str, Any]], None]] = field(default_factory=list)
    """Called with each event as it is journalled, on the control loop, so they must neither wait nor raise."""

    @property
    def time(self) -> float:
        return self.clock.time

    def reading(self, channel: str) -> float:
        block = self.latest.get(channel)
        return math.nan if block is None else float(block[channel][-1])

    def readout(self, channel: str) -> dict[str, float | None] | None:
        """The last sample, with the extremes and the RMS of its block. None in place of NaN."""
        if (block := self.latest.get(channel)) is None:
            return None
        values = block[channel]
        figures = {
            "value": values[-1],
            "min": values.min(),
            "max": values.max(),
            "rms": math.sqrt(values @ values / len(values)),
        }
        return {name: float(value) if math.isfinite(value) else None for name, value in figures.items()}

    def progress(self) -> tuple[float | None, float | None]:
        """The share of the current step that is done, and the seconds left, where they can be told."""
        if (step := self.step) is None:
            return None, None
        elapsed = self.time - step.started
        if step.fraction is not None:
            return step.fraction, elapsed * (1 / step.fraction - 1) if step.fraction > 0.02 else None
        if step.duration:
            return min(elapsed / step.duration, 1.0), max(step.duration - elapsed, 0.0)
        return None, None

    def journal(self, kind: str, text: str, **details: Any) -> None:
        event = {"time": round(self.time, 4), "kind": kind, "text": text, **details}
        if self.recorder:
            self.recorder.event(event)
        if kind not in ROUTINE_EVENTS:
            self.events.append((self.events[-1][0] + 1 if self.events else 1, event))
        for listener in self.listeners:
            listener(event)

    def events_after(self, number: int) -> list[tuple[int, dict[str, Any]]]:
        return [numbered for numbered in self.events.copy() if numbered[0] > number]


ROUTINE_EVENTS = frozenset({"command", "checkpoint", "left-out"})
"""Journalled, but too frequent to show."""
