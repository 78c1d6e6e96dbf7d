"""One sensor's messages turned into batches: what is fresh, when it was measured, and what went missing."""

import json
import math
from typing import Any, Literal

import numpy as np
from pydantic import Field, field_validator

from bench import Array, Batch, Hertz, InstrumentError, Seconds, Settings
from drivers.nodes import payloads

PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}
MAX_DRIFT = 0.005
"""How much slower than ours a node's clock may run."""


class Topic(Settings):
    topic: str = Field(min_length=1, max_length=1000)
    path: str = Field("", max_length=200)
    """Where a JSON message holds the value or an array of values, as in "sensors[0].z". None for a bare number."""
    unit: str | None = None
    rate: Hertz | None = Field(None, gt=0)
    """Of evenly spaced samples. An array needs this, or a time stamp for each of its values."""
    time: str | None = Field(None, min_length=1, max_length=200)
    """The path to the time stamp of the first value, or to an array with one for each: numbers or ISO 8601."""
    time_unit: Literal["s", "ms", "us", "ns"] = "s"
    """Of numeric time stamps. They may count from any moment."""
    stale_after: Seconds | None = Field(None, gt=0, le=3600)
    """If it differs from the instrument's."""

    @field_validator("topic")
    @classmethod
    def _one_topic(cls, topic: str) -> str:
        if set(topic) & set("+#\0"):
            raise ValueError("one topic is needed, without + or #, so that two nodes cannot pass for one sensor")
        return topic

    @field_validator("path", "time")
    @classmethod
    def _well_formed(cls, path: str | None) -> str | None:
        if path and not payloads.PATH.fullmatch(path):
            raise ValueError('a path such as "sensors[0].z" is needed')
        return path


class Sensor:
    def __init__(self, port: str, topic: Topic, stale_after: float, start: float) -> None:
        self.port, self.topic = port, topic
        self._stale_after = topic.stale_after or stale_after
        self.stale_at = start + self._stale_after
        self._problem = ""
        self._lost: int | None = 0
        self._stamps: Array | None = None
        self._values = np.empty(0)
        self._offset, self._arrival, self._placed = math.inf, start, -math.inf
        self._leaps = 0

    def why_stale(self) -> str:
        silence = f"no fresh reading of {self.port} on {self.topic.topic} for {self._stale_after:g} s"
        return f"{silence} ({self._problem})" if self._problem else silence

    def pass_over(self, problem: str, *, lost: bool) -> None:
        """Note what came in place of a reading. `lost`: a reading may have been lost with it."""
        self._problem = problem
        self._lost = None if lost else self._lost

    def batch(self, content: Any, arrival: float) -> Batch | None:
        topic = self.topic
        try:
            found = payloads.at_path(content, topic.path)
        except LookupError as error:  # nodes send other news on the same topic
            self.pass_over(str(error), lost=False)
            return None
        if not len(values := payloads.numbers(found)):
            self.pass_over("a message had an empty array", lost=False)
            return None
        try:
            stamps = self._stamps_of(content, len(values))
        except (LookupError, ValueError) as error:
            self.pass_over(str(error), lost=True)
            return None
        times = None
        if stamps is None:
            self.stale_at, self._problem = arrival + self._stale_after, ""
        elif self._is_new(stamps, values, arrival):
            times = self._on_our_clock(stamps, arrival)
        else:
            return None
        lost, self._lost, self._values = self._lost, 0, values.copy()
        fault = "" if np.isfinite(values).all() else f"{topic.topic} sent {json.dumps(found)[:40]}"
        return Batch((self.port,), values[None, :], topic.rate, None if topic.rate else times, lost, fault)

    def _stamps_of(self, content: Any, count: int) -> Array | None:
        """One for each value, on the node's clock."""
        topic, stamps = self.topic, None
        if topic.time:
            stamps = payloads.seconds(payloads.at_path(content, topic.time), PER_SECOND[topic.time_unit])
            if len(stamps) == count:
                return stamps
            if len(stamps) != 1:
                raise ValueError(f"a message had {count} values and {len(stamps)} time stamps")
        if count > 1 and not topic.rate:
            raise InstrumentError(f"{topic.topic} sends {count} values at once; give topics.{self.port} their rate")
        return None if stamps is None else stamps[0] + np.arange(count) / (topic.rate or 1.0)

    def _is_new(self, stamps: Array, values: Array, arrival: float) -> bool:
        """Also notes what the stamps tell of lost samples."""
        if (before := self._stamps) is None:
            return True
        step = stamps[0] - before[-1]
        if np.array_equal(stamps, before) and np.array_equal(values, self._values):  # delivered twice
            self.pass_over("its time stamp stands still", lost=False)
            return False
        leapt = step > arrival - self._arrival + self._stale_after
        self._leaps = self._leaps + 1 if leapt else 0
        if self._leaps == 3:
            raise InstrumentError(f"the clock of {self.topic.topic} races; check topics.{self.port}.time_unit")
        if leapt or stamps[-1] < before[-1] - self._stale_after:  # the node has restarted, or set its clock
            self._stamps, self._offset, self._lost = None, math.inf, None
        elif stamps[-1] < before[-1]:
            self.pass_over("its time stamps run backwards", lost=True)
            return False
        elif self.topic.rate:
            missing = round(step * self.topic.rate) - 1
            # Stamps jitter, and what a network loses is whole messages.
            self._lost = missing if missing > len(values) / 2 else self._lost
        return True

    def _on_our_clock(self, stamps: Array, arrival: float) -> Array:
        """The network only ever delays, so the quickest message so far tells the offset between the clocks."""
        self._offset = min(self._offset + MAX_DRIFT * (arrival - self._arrival), arrival - stamps[-1])
        times: Array = np.maximum(stamps + self._offset, self._placed + 1e-4)
        if self._stamps is None or stamps[-1] > self._stamps[-1]:
            self.stale_at = max(self.stale_at, times[-1] + self._stale_after)
            self._problem = "its messages arrive late" if arrival - times[-1] > self._stale_after / 2 else ""
        else:
            self._problem = "its time stamp stands still"
        self._stamps, self._arrival, self._placed = stamps, arrival, times[-1]
        return times
