import asyncio
from collections.abc import AsyncIterator, Sequence
from typing import Any

from pydantic import Field

from bench import Batch, Broker, Driver, DriverOptions, Hertz, InputError, InstrumentError, NoReply, Seconds, now
from drivers.nodes import payloads
from drivers.nodes.topics import Sensor, Topic

RECONNECT_AFTER = 0.2
MAX_WAITING = 20_000


class Options(DriverOptions):
    topics: dict[str, Topic] = Field(min_length=1)
    """The sensors, as in oil = { topic = "rig/oil", path = "celsius", unit = "degC" }. Each name is a port."""
    stale_after: Seconds = Field(3.0, gt=0, le=3600)
    """A topic with no fresh reading for this long trips the run."""
    rate: Hertz = Field(10.0, gt=0)
    """What the nodes deliver, for protocols that need a least rate. It sets nothing in them."""
    timeout: Seconds = Field(5.0, gt=0, le=60)
    """How long the broker may take to answer."""


class SensorNodes(Driver[Options]):
    """Sensor nodes that publish to an MQTT broker: bare numbers, or JSON with a value or an array.

    A retained message is not a reading. A lost broker is sought again until a topic goes stale.
    """

    options_model = Options
    uses_link = False
    exclusive = False

    def __init__(self, options: Options, reads: Sequence[str] = (), drives: Sequence[str] = ()) -> None:
        super().__init__(options, reads, drives)
        self.inputs = {port: topic.unit for port, topic in options.topics.items()}

    @property
    def patience(self) -> float:
        """Never reached: each topic is timed by itself."""
        return max(topic.stale_after or self.options.stale_after for topic in self.options.topics.values()) + 1

    def rate(self, port: str) -> float:
        return self.options.topics[port].rate or self.options.rate

    async def identify(self) -> str:
        from aiomqtt import MqttError

        try:
            async with self._client() as client:
                await self._subscribe(client)
        except (MqttError, OSError) as error:
            raise InputError(
                f'the MQTT broker at "{self.address}" will not connect ({error}); check the address, that the '
                f"broker is running, and {Broker.LOGIN} if it wants a login"
            ) from None
        return "MQTT sensor nodes"

    async def stream(self) -> AsyncIterator[Batch]:
        while not self.reads:
            yield Batch.of({})
            await asyncio.sleep(self.patience / 2)
        sensors = [Sensor(port, self.options.topics[port], self.options.stale_after, now()) for port in self.reads]
        inbox: asyncio.Queue[Any] = asyncio.Queue()
        listening = asyncio.create_task(self._listen(inbox))
        try:
            while True:
                due = min(sensors, key=lambda sensor: sensor.stale_at)
                if inbox.empty() and now() >= due.stale_at - 1e-6:
                    raise NoReply(due.why_stale())
                try:
                    async with asyncio.timeout_at(due.stale_at):
                        arrival, message = await inbox.get()
                except TimeoutError:
                    continue
                if isinstance(message, Exception):
                    raise message
                if arrival > due.stale_at:  # however busy the other topics keep the inbox
                    raise NoReply(due.why_stale())
                for batch in _batches(message, arrival, sensors):
                    yield batch
        finally:
            listening.cancel()

    async def _listen(self, inbox: asyncio.Queue[Any]) -> None:
        from aiomqtt import MqttError

        while True:
            try:
                async with self._client() as client:
                    await self._subscribe(client)
                    async for message in client.messages:
                        if inbox.qsize() + len(client.messages) > MAX_WAITING:
                            raise InstrumentError("messages arrive faster than they can be read; send arrays")
                        inbox.put_nowait((now(), message))
            except (MqttError, OSError):
                inbox.put_nowait((now(), None))  # behind the messages that came before it
                await asyncio.sleep(RECONNECT_AFTER)
            except Exception as error:
                inbox.put_nowait((now(), error))
                return

    def _client(self) -> Any:
        return (self.stand_in or Broker.at(self.address)).client(timeout=self.options.timeout)

    async def _subscribe(self, client: Any) -> None:
        for topic in dict.fromkeys(self.options.topics[port].topic for port in self.reads):
            if any(getattr(code, "value", code) >= 0x80 for code in await client.subscribe(topic, qos=1)):
                raise InputError(f'the MQTT broker at "{self.address}" refuses to send {topic}; check its access list')


def _batches(message: Any, arrival: float, sensors: Sequence[Sensor]) -> list[Batch]:
    """`message` is None where the connection broke."""
    if message is None:
        for sensor in sensors:
            sensor.pass_over("the broker was lost", lost=True)
        return []
    addressed = [sensor for sensor in sensors if sensor.topic.topic == str(message.topic)]
    try:
        if message.retain:  # the broker kept it from before we subscribed, so it may be of any age
            raise ValueError("only a retained message came")
        content = payloads.document(message.payload)
    except ValueError as error:
        for sensor in addressed:
            sensor.pass_over(str(error), lost=not message.retain)
        return []
    return [batch for sensor in addressed if (batch := sensor.batch(content, arrival))]
