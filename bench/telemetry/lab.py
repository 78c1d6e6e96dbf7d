"""What a broker says about every bench."""

import asyncio
import contextlib
import json
import time
from collections import deque
from dataclasses import dataclass, field
from typing import Any

from bench.basics.errors import InstrumentError
from bench.hardware.broker import Broker
from bench.plans.plots import Plot
from bench.telemetry.messages import Event, Readouts, Results, Status
from bench.telemetry.topics import ROOT, STOP, bench_and_kind, topic

MAX_BENCHES = 2000
MAX_MESSAGE_BYTES = 2_000_000
SILENT_AFTER = 15.0


@dataclass
class Seen:
    """One bench."""

    status: Status = field(default_factory=lambda: Status(status="unknown"))
    readouts: Readouts | None = None
    results: Results = field(default_factory=lambda: Results.model_validate({}))
    events: deque[Event] = field(default_factory=lambda: deque(maxlen=50))
    plots_message: bytes = b""
    heard: float = field(default_factory=time.monotonic)

    @property
    def state(self) -> str:
        """A broker that restarts forgets last wills, so a run that has fallen silent is not shown as running."""
        running = self.status.status == "running"
        return "silent" if running and time.monotonic() - self.heard > SILENT_AFTER else self.status.status

    def plots(self) -> list[Plot]:
        with contextlib.suppress(ValueError, KeyError, TypeError, AttributeError, RecursionError, OverflowError):
            plots = [Plot.from_json(each).thinned(300) for each in json.loads(self.plots_message)["plots"][:20]]
            return [
                plot for plot in plots if plot.to_json() and isinstance(plot.title + plot.x_label + plot.y_label, str)
            ]
        return []

    def to_json(self) -> dict[str, Any]:
        readouts = self.readouts.model_dump()["channels"] if self.readouts else {}
        event = self.events[-1].model_dump() if self.events else None
        return self.status.model_dump() | {"readouts": readouts, **self.results.model_dump(), "last_event": event}


class Lab:
    def __init__(self, broker: Broker) -> None:
        self.broker = broker
        self.benches: dict[str, Seen] = {}
        self.malformed = 0
        self.trouble: str | None = "connecting"

    async def watch(self) -> None:
        """Until cancelled, connecting again whenever need be."""
        while True:
            with contextlib.suppress(InstrumentError):
                await self._listen(quiet=None)
            await asyncio.sleep(1.0)

    async def look_once(self) -> None:
        """Take in what the broker has retained."""
        await self._listen(quiet=0.4)

    async def request_stop(self, name: str) -> None:
        order = json.dumps({"time": time.time(), "run": self.benches[name].status.run})
        async with self.broker.client(timeout=5) as client:
            await client.publish(topic(name, STOP), order, qos=1)

    def take(self, name: str, payload: bytes) -> None:
        if not (parts := bench_and_kind(name)):
            return
        bench, kind = parts
        if not payload:  # somebody cleared the topic
            self.benches.pop(bench if kind == "status" else "", None)
            return
        seen = self.benches.get(bench) or Seen()
        try:
            if len(payload) > MAX_MESSAGE_BYTES or (bench not in self.benches and len(self.benches) >= MAX_BENCHES):
                raise ValueError("beyond the limits")
            _update(seen, kind, payload)
        except ValueError:
            self.malformed += 1
        else:
            self.benches[bench] = seen

    async def _listen(self, quiet: float | None) -> None:
        import aiomqtt

        try:
            async with self.broker.client(keepalive=10, timeout=5, max_queued_incoming_messages=20_000) as client:
                await client.subscribe(f"{ROOT}/#")
                self.trouble, loop = None, asyncio.get_running_loop()
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(quiet) as deadline:
                        async for message in client.messages:
                            self.take(message.topic.value, message.payload)
                            if quiet and message.retain:
                                deadline.reschedule(loop.time() + quiet)
        except (aiomqtt.MqttError, OSError) as error:
            self.trouble = f"broker {self.broker}: {error}"
            raise InstrumentError(f"{self.trouble}; check its address, and the user and password") from None


def _update(seen: Seen, kind: str, payload: bytes) -> None:
    if kind == "status":
        status = Status.model_validate_json(payload)
        if status.status == "offline":  # keep what it was doing
            status = seen.status.model_copy(
                update={"status": "offline", "progress": None, "time_left": None, "prompt": None}
            )
        seen.status, seen.heard = status, time.monotonic()
    elif kind == "readouts":
        seen.readouts = Readouts.model_validate_json(payload)
    elif kind == "results":
        seen.results = Results.model_validate_json(payload)
    elif kind == "plots":
        seen.plots_message = payload
    elif (event := Event.model_validate_json(payload)) not in list(seen.events)[-1:]:
        seen.events.append(event)
