import re

from bench import Batch, Driver, DriverOptions, NoReply


class ForceGauge(Driver[DriverOptions]):
    """An imaginary force gauge that answers `?` with its reading in newtons and the state of a switch."""

    inputs = {"force": "N", "switch": ""}

    async def identify(self) -> str:
        await self.poll()
        return "force gauge"

    async def poll(self) -> Batch:
        return await self.link.exchange(self._reading)

    async def _reading(self) -> Batch:
        if not self.link.in_step:  # a late answer may still come
            await self.link.drain(self.options.timeout / 2)
        await self.link.write(b"?\n")
        line = await self.link.read_until(b"\n", self.options.timeout)
        if not (match := re.fullmatch(rb"(-?\d+\.\d\d|OVER),([01])\n", line)):
            raise NoReply("the answer was garbled")
        return Batch.of({"force": float(match[1].replace(b"OVER", b"nan")), "switch": int(match[2])}, "overload")
