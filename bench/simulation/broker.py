"""An MQTT broker where there is none."""

import contextlib
import logging
import socket
from collections.abc import AsyncIterator


@contextlib.asynccontextmanager
async def embedded_broker() -> AsyncIterator[str]:
    """A broker on loopback only, for simulations. Yields its URL."""
    from amqtt.broker import Broker as Amqtt

    for name in ("amqtt", "transitions"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    with socket.create_server(("127.0.0.1", 0)) as probe:
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    anonymous = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}
    broker = Amqtt({"listeners": {"default": {"type": "tcp", "bind": address}}, "plugins": anonymous})
    await broker.start()
    try:
        yield f"mqtt://{address}"
    finally:
        await broker.shutdown()
