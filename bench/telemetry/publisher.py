"""The plug that publishes a run. It only reads the state, on a thread of its own, so no broker can disturb a test."""

import asyncio
import contextlib
import json
import threading
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from bench.basics.clock import ticks
from bench.basics.durable import json_bytes
from bench.hardware.broker import Broker
from bench.hardware.wiring import Bench
from bench.plans.plan import Plan
from bench.store.state import RunState
from bench.telemetry.topics import STOP, topic

if TYPE_CHECKING:
    import aiomqtt

PERIOD = 0.5
PLOTS_EVERY = 2.0
MAX_PLOTS = 8
STOP_IS_FRESH_FOR = 10.0
LAST_WORDS = 2.0
"""How long the end of a run waits for the broker."""


class Publisher:
    def __init__(self, broker: Broker, bench: Bench, plan: Plan, *, simulated: bool) -> None:
        self._broker, self._bench, self._plan, self._simulated = broker, bench, plan, simulated
        self._seen = 0
        self._connected = False

    def begin(self, state: RunState, abort: Callable[[str], None]) -> None:
        self._state, self._abort = state, abort
        self._thread = threading.Thread(target=lambda: asyncio.run(self._keep_connected()), name="mqtt", daemon=True)
        self._thread.start()

    def end(self, state: RunState) -> None:
        self._thread.join(LAST_WORDS)

    async def _keep_connected(self) -> None:
        import aiomqtt

        will = aiomqtt.Will(self._topic("status"), json.dumps({"status": "offline"}), qos=1, retain=True)
        while True:
            last_try = self._state.result is not None
            try:
                async with self._broker.client(
                    will=will, keepalive=5, timeout=5, max_queued_incoming_messages=100
                ) as client:
                    self._tell(True, "connected")
                    async with asyncio.TaskGroup() as tasks:
                        listening = tasks.create_task(self._listen(client))
                        await self._publish(client)
                        listening.cancel()
                    return
            except Exception as error:  # whatever the network does, the test goes on
                cause = error.exceptions[0] if isinstance(error, ExceptionGroup) else error
                self._tell(False, f"{cause}; trying again")
            if last_try:
                return
            for _ in range(10):
                if self._state.result is None:
                    await asyncio.sleep(0.1)

    async def _publish(self, client: "aiomqtt.Client") -> None:
        async def send(kind: str, document: Any) -> None:
            await client.publish(self._topic(kind), json_bytes(document).rstrip(), qos=1, retain=True)

        results, plots, plots_at, status_at = None, None, 0.0, 0.0
        async for moment in ticks(0.1):
            ended = self._state.result is not None
            if not ended and moment < status_at + PERIOD - 0.01:
                continue
            status_at = moment
            for number, event in self._state.events_after(self._seen):
                if event["kind"] != "traceback":
                    await send("events", event)
                self._seen = number
            await send("readouts", self._readouts())
            if (found := self._results()) != results:
                await send("results", results := found)
            if self._state.findings.plots is not plots and (ended or moment > plots_at + PLOTS_EVERY):
                plots, plots_at = self._state.findings.plots, moment
                await send(
                    "plots", {"plots": [plot.thinned(300).to_json() for plot in list(plots.values())[-MAX_PLOTS:]]}
                )
            await send("status", self._status(ended))
            if ended:
                return

    async def _listen(self, client: "aiomqtt.Client") -> None:
        if self._bench.file.mqtt.remote_stop:
            await client.subscribe(self._topic(STOP), qos=1)
        async for message in client.messages:
            if not message.retain and self._is_fresh(message.payload):
                self._abort("stopped over MQTT")

    def _is_fresh(self, payload: Any) -> bool:
        """No session is kept, so a message without a time was sent just now. An empty one only clears the topic."""
        if not payload:
            return False
        with contextlib.suppress(ValueError, RecursionError):
            if isinstance(order := json.loads(payload), dict):
                sent = order.get("time", time.time())
                timely = (
                    isinstance(sent, int | float) and abs(sent) < 1e12 and abs(time.time() - sent) <= STOP_IS_FRESH_FOR
                )
                return timely and order.get("run", self._run_name()) == self._run_name()
        return bool(payload.strip().lower() == b"stop")

    def _status(self, ended: bool) -> dict[str, Any]:
        state = self._state
        outcome = (ended and state.result) or {"status": "running", "verdict": "none", "reason": None}
        fraction, left = (None, None) if ended else state.progress()
        step, prompt = state.step, state.prompt
        return {key: outcome[key] for key in ("status", "verdict", "reason")} | {
            "bench": self._bench.name,
            "protocol": self._plan.name,
            "specimen": str(self._plan.file.specimen.get("id", "")),
            "run": self._run_name(),
            "simulated": self._simulated,
            "phase": "ended" if ended else state.phase,
            "step": step.name if step and not ended else None,
            "progress": fraction,
            "time_left": left,
            "prompt": prompt and prompt.text,
            "time": state.time,
            "updated": time.time(),
            "remote_stop": self._bench.file.mqtt.remote_stop,
        }

    def _readouts(self) -> dict[str, Any]:
        channels = self._bench.channels.items()
        readouts = {
            name: {"unit": each.unit} | found for name, each in channels if (found := self._state.readout(name))
        }
        return {"time": self._state.time, "channels": readouts}

    def _results(self) -> dict[str, Any]:
        return {"run": self._run_name(), **self._state.findings.to_json(slice(-200, None))}

    def _run_name(self) -> str:
        return self._state.folder.name if self._state.folder else ""

    def _topic(self, kind: str) -> str:
        return topic(self._bench.name, kind)

    def _tell(self, connected: bool, words: str) -> None:
        if connected != self._connected or self._state.broker is None:
            self._state.clock.call(self._state.journal, "mqtt", f"broker {self._broker}: {words}")
        self._connected, self._state.broker = connected, "ok" if connected else "offline"
