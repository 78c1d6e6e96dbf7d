"""The simulated operator of a served rig: one JSON line each way on a loopback port."""

import asyncio
import contextlib
import json

from bench.basics.errors import InstrumentError
from bench.plans.prompt import Prompt, SimulatedOperator


def served_operator(address: str) -> SimulatedOperator:
    """The controller's end."""
    host, _, port = address.rpartition(":")

    async def operate(prompt: Prompt) -> float | None:
        try:
            async with asyncio.timeout(10):
                reader, writer = await asyncio.open_connection(host, int(port))
                with contextlib.closing(writer):
                    question = {"key": prompt.key, "text": prompt.text, "unit": prompt.unit}
                    writer.write(json.dumps(question | {"details": dict(prompt.details)}).encode() + b"\n")
                    reading: float | None = json.loads(await reader.readline())
                    return reading
        except (OSError, ValueError) as error:
            raise InstrumentError(f"the simulated operator at {address} did not answer ({error})") from None

    return operate


async def serve_operator(operate: SimulatedOperator) -> asyncio.Server:
    """The rig's end."""

    async def answer(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with contextlib.closing(writer), contextlib.suppress(ValueError, TypeError, OSError):
            prompt = Prompt(**json.loads(await reader.readline()))
            writer.write(json.dumps(await operate(prompt)).encode() + b"\n")

    return await asyncio.start_server(answer, "127.0.0.1", 0)
