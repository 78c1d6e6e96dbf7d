from typing import Annotated

from pydantic import Field

from bench import Batch, DriverOptions, Hertz, Output, Unit
from drivers.wire.scpi import Scpi

RATINGS = {"1": (6.0, 5.0), "2": (25.0, 1.0), "3": (25.0, 1.0)}  # volts and amperes
SMALLEST = 0.001


class Options(DriverOptions):
    rate: Hertz = Field(5.0, gt=0, le=50)
    """Readings a second."""
    voltage: Annotated[float, Unit("V")] = Field(6.0, gt=0, le=25)
    """The ceiling under which a current is driven. Channel 1 gives 6 V at most."""


class E36312a(Scpi[Options]):
    """Keysight E36312A supply as a current source. Zero turns the channel off."""

    options_model = Options
    inputs = {name + channel: unit for name, unit in (("current", "A"), ("voltage", "V")) for channel in RATINGS}
    outputs = {f"current{channel}": Output("A", 0.0, amperes) for channel, (_, amperes) in RATINGS.items()}

    async def identify(self) -> str:
        return await self.identify_as(r",\s*E36312A")

    async def start(self) -> None:
        for channel in (port[-1] for port in self.drives):
            await self.send(f"VOLT {min(self.options.voltage, RATINGS[channel][0]):g}, (@{channel})")

    async def poll(self) -> Batch:
        queries = [f"MEAS:{port[:4].upper()}? (@{port[-1]})" for port in self.reads]
        readings = await self.numbers(";:".join(queries) or "OUTP? (@1)")
        return Batch.of(dict(zip(self.reads, readings, strict=False)), fault="overload")

    async def write(self, port: str, value: float) -> None:
        await self.lower(port, value)
        await self.send(f"OUTP {int(value >= SMALLEST)}, (@{port[-1]})")

    async def lower(self, port: str, value: float) -> None:
        if value >= SMALLEST:
            await self.send(f"CURR {value:.4f}, (@{port[-1]})")

    async def holds(self, port: str, value: float) -> bool:
        on, current = await self.numbers(f"OUTP? (@{port[-1]});:MEAS:CURR? (@{port[-1]})")
        return bool(on) == (value >= SMALLEST) and abs(current - value) <= 0.01 + 0.02 * value
