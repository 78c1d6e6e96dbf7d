"""Publishes a run from a thread of its own. It only reads the run's state, so no broker can disturb a test."""

import asyncio
import contextlib
import json
import threading
import time
from typing import TYPE_CHECKING, Any

from bench.basics.clock import ticks
from bench.basics.durable import json_bytes
from bench.hardware.broker import Broker
from bench.telemetry.topics import STOP, topic

if TYPE_CHECKING:
    import aiomqtt

    from bench.engine.controller import Controller

PERIOD = 0.5
PLOTS_EVERY = 2.0
MAX_PLOTS = 8
STOP_IS_FRESH_FOR = 10.0
LAST_WORDS = 2.0
"""How long the end of a run waits for the broker."""


class Publisher:
    def __init__(self, controller: "Controller", broker: Broker) -> None:
        self._controller, self._live, self._broker = controller, controller.live, broker
        self._seen = 0
        self._connected = False
        self._thread = threading.Thread(target=lambda: asyncio.run(self._keep_connected()), name="mqtt", daemon=True)
        self._thread.start()

    def close(self) -> None:
        """Call it once the controller has its result."""
        self._thread.join(LAST_WORDS)

    async def _keep_connected(self) -> None:
        import aiomqtt

        will = aiomqtt.Will(self._topic("status"), json.dumps({"status": "offline"}), qos=1, retain=True)
        while True:
            last_try = self._controller.result is not None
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
                self._tell(False, str(error.exceptions[0] if isinstance(error, ExceptionGroup) else error))
            if last_try:
                return
            for _ in range(10):
                await asyncio.sleep(0.1 * (self._controller.result is None))

    async def _publish(self, client: "aiomqtt.Client") -> None:
        async def send(kind: str, document: Any) -> None:
            await client.publish(self._topic(kind), json_bytes(document).rstrip(), qos=1, retain=True)

        results, plots, plots_at, status_at = None, None, 0.0, 0.0
        async for moment in ticks(0.1):
            ended = self._controller.result is not None
            if not ended and moment < status_at + PERIOD - 0.01:
                continue
            status_at = moment
            for number, event in self._live.events_after(self._seen):
                if event["kind"] != "traceback":
                    await send("events", event)
                self._seen = number
            await send("readouts", self._readouts())
            if (found := self._results()) != results:
                await send("results", results := found)
            if self._live.findings.plots is not plots and (ended or moment > plots_at + PLOTS_EVERY):
                plots, plots_at = self._live.findings.plots, moment
                await send(
                    "plots", {"plots": [plot.thinned(300).to_json() for plot in list(plots.values())[-MAX_PLOTS:]]}
                )
            await send("status", self._status(ended))
            if ended:
                return

    async def _listen(self, client: "aiomqtt.Client") -> None:
        if self._controller.bench.file.mqtt.remote_stop:
            await client.subscribe(self._topic(STOP), qos=1)
        async for message in client.messages:
            if not message.retain and self._is_fresh(message.payload):
                self._controller.stop("stopped over MQTT")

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
        job, live = self._controller.job, self._live
        outcome = (ended and self._controller.result) or {"status": "running", "verdict": "none", "reason": None}
        fraction, left = (None, None) if ended else live.progress()
        step, prompt = live.step, live.prompt
        return {key: outcome[key] for key in ("status", "verdict", "reason")} | {
            "bench": job.bench.name,
            "protocol": job.plan.name,
            "specimen": str(job.plan.file.specimen.get("id", "")),
            "run": self._run_name(),
            "simulated": job.simulated,
            "phase": "ended" if ended else live.phase,
            "step": step.name if step and not ended else None,
            "progress": fraction,
            "time_left": left,
            "prompt": prompt and prompt.text,
            "time": live.time,
            "updated": time.time(),
            "remote_stop": job.bench.file.mqtt.remote_stop,
        }

    def _readouts(self) -> dict[str, Any]:
        channels = self._controller.bench.channels.items()
        readouts = {name: {"unit": each.unit} | found for name, each in channels if (found := self._live.readout(name))}
        return {"time": self._live.time, "channels": readouts}

    def _results(self) -> dict[str, Any]:
        return {"run": self._run_name(), **self._live.findings.to_json(slice(-200, None))}

    def _run_name(self) -> str:
        return self._controller.folder.name if self._controller.folder else ""

    def _topic(self, kind: str) -> str:
        return topic(self._controller.bench.name, kind)

    def _tell(self, connected: bool, words: str) -> None:
        if connected != self._connected or self._live.broker is None:
            self._controller.journal("mqtt", f"broker {self._broker}: {words}{'' if connected else '; trying again'}")
        self._connected, self._live.broker = connected, "ok" if connected else "offline"
