"""Sensor nodes and their MQTT broker."""

import asyncio
import contextlib
import functools
import json
from collections.abc import AsyncIterator, Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bench import Array, Broker, Emulator, InputError, SampleClock, Signal, embedded_broker

_EPOCH = 1.8e9
"""What the nodes' clocks are ahead of the simulation's."""


@dataclass(frozen=True)
class Node:
    """It samples `ports` of its `SensorNodes` at `rate` Hz, and publishes them on `topic`."""

    topic: str
    ports: Sequence[str]
    rate: float
    message: Callable[[float, Mapping[str, list[float | None]]], Any]
    """The JSON value to publish, from the time stamp of the first sample and each port's samples."""
    every: float = 0.0
    """Seconds between messages, if one holds several samples."""
    retain: bool = False


@dataclass(frozen=True)
class Message:
    """For `SensorNodes.publish`."""

    topic: str
    payload: bytes
    retain: bool = False


class SensorNodes(Emulator):
    """The inputs are the nodes' ports. `broker` is the URL of one to publish to, in place of an embedded one.

    In `--sim` it stands in for the broker and its client library; `sim serve` publishes to a real broker.
    `unplug` takes the broker away, `silence` the nodes, and under `overload` they send null.
    A served broker stays through a `replug`, since it may not be ours: the nodes lose their way to it.
    """

    transport = "library"

    def __init__(self, nodes: Sequence[Node], broker: str | None = None, /, **inputs: Signal) -> None:
        super().__init__(**inputs)
        self._broker = broker
        self._clocks = [(node, SampleClock(functools.partial(self._measure, node), drift=80e-6)) for node in nodes]
        self._subscribers: list[_Subscriber] = []
        self._retained: dict[str, Message] = {}
        self._deliver: Callable[[Message], None] = self._route
        self._outbox: asyncio.Queue[Message | None] = asyncio.Queue()
        self._noise: np.random.Generator | None = None
        self._delayed: list[Message] | None = None

    @contextlib.asynccontextmanager
    async def client(self, **options: Any) -> AsyncIterator["_Subscriber"]:
        """As much of aiomqtt's client as a subscriber uses."""
        await asyncio.sleep(0.002)
        if self.unplugged:
            raise ConnectionRefusedError("connection refused")
        self._start()
        self._subscribers.append(subscriber := _Subscriber(self._retained))
        try:
            yield subscriber
        finally:
            self._subscribers.remove(subscriber)

    def publish(self, message: Message) -> None:
        if self.silent or self.unplugged or self.dropping:
            return
        if random := self._noise:
            self._noise, message = None, Message(message.topic, b"\xff" + random.bytes(7) + message.payload)
        if self._delayed is None:
            self._deliver(message)
        else:
            self._delayed.append(message)

    def inject(self, fault: str, random: np.random.Generator) -> None:
        super().inject(fault, random)
        if fault == "garbage":
            self._noise = random
        if fault == "late-reply" and self._delayed is None:
            self._delayed = []
            asyncio.get_running_loop().call_later(self.LATE_BY, self._catch_up)
        if fault == "unplug":
            self._outbox.put_nowait(None)
        if fault in ("unplug", "replug"):
            for subscriber in self._subscribers:
                subscriber.inbox.put_nowait(None)

    @contextlib.asynccontextmanager
    async def served(self) -> AsyncIterator[str]:
        ready: asyncio.Future[str] = asyncio.get_running_loop().create_future()
        serving = asyncio.create_task(self._serve(ready))
        try:
            either: list[asyncio.Future[Any]] = [ready, serving]
            await asyncio.wait(either, return_when=asyncio.FIRST_COMPLETED)
            if serving.done():
                serving.result()
            yield ready.result()
        finally:
            for _, clock in self._clocks:
                clock.stop()
            # Asked to end, because on Python 3.11 a publish that has just finished swallows a cancellation.
            self.unplugged = self.unplugged_for_good = True
            self._outbox.put_nowait(None)
            await asyncio.wait([serving], timeout=3.0)
            serving.cancel()

    async def _serve(self, ready: asyncio.Future[str]) -> None:
        from aiomqtt import MqttError

        async with contextlib.nullcontext(self._broker) if self._broker else embedded_broker() as url:
            while not self.unplugged_for_good:
                self._outbox = asyncio.Queue()  # what a node could not send is gone
                self._deliver = self._outbox.put_nowait
                try:
                    async with Broker.at(url).client() as client:
                        self._start()
                        if not ready.done():
                            ready.set_result(url)
                        while message := await self._outbox.get():
                            await client.publish(message.topic, message.payload, retain=message.retain)
                except MqttError as error:
                    if not ready.done():
                        raise InputError(f"the broker at {url} will not connect ({error}); start it first") from None
                    await asyncio.sleep(0.2)

    def sample_clocks(self) -> list[SampleClock]:
        return [clock for _, clock in self._clocks]

    def _start(self) -> None:
        for node, clock in self._clocks:
            if not clock.running:
                clock.start(node.rate, node.every)

    def _measure(self, node: Node, times: Array) -> None:
        readings: dict[str, list[Any]] = {
            port: [None] * len(times) if self.overloaded else self.read(port, times).round(4).tolist()
            for port in node.ports
        }
        size = max(round(node.every * node.rate), 1)
        for first in range(0, len(times), size):  # more than one message if the process was held up
            samples = {port: values[first : first + size] for port, values in readings.items()}
            content = node.message(round(_EPOCH + times[first], 4), samples)
            self.publish(Message(node.topic, json.dumps(content).encode(), node.retain))

    def _route(self, message: Message) -> None:
        if message.retain:
            self._retained[message.topic] = message
        for subscriber in self._subscribers:
            if message.topic in subscriber.topics:
                subscriber.inbox.put_nowait(Message(message.topic, message.payload))

    def _catch_up(self) -> None:
        delayed, self._delayed = self._delayed or [], None
        for message in delayed:
            self.publish(message)


class _Subscriber:
    def __init__(self, retained: Mapping[str, Message]) -> None:
        self._retained = retained
        self.topics: set[str] = set()
        self.inbox: asyncio.Queue[Message | None] = asyncio.Queue()
        self.messages = self

    async def subscribe(self, topic: str, qos: int = 0) -> list[int]:
        self.topics.add(topic)
        if topic in self._retained:
            self.inbox.put_nowait(self._retained[topic])
        return [qos]

    def __len__(self) -> int:
        return self.inbox.qsize()

    def __aiter__(self) -> "_Subscriber":
        return self

    async def __anext__(self) -> Message:
        if (message := await self.inbox.get()) is None:
            raise ConnectionResetError("the broker has gone")
        return message
