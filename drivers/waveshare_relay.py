from collections.abc import Sequence

from pydantic import Field
from pymodbus.pdu.bit_message import ReadCoilsRequest, WriteSingleCoilRequest

from bench import Batch, Hertz, InstrumentError, Output
from drivers.wire.modbus import Modbus, ModbusOptions


class Options(ModbusOptions):
    rate: Hertz = Field(2.0, gt=0, le=50)
    """How often the relays are read back."""
    relays: int = Field(8, ge=1, le=32)
    """How many the module has."""


class WaveshareRelay(Modbus[Options]):
    """Waveshare Modbus RTU Relay, protocol V2. The ports `relay1` and up can be driven and read.

    It has no watchdog: a relay stays as it is when the computer dies.
    """

    options_model = Options

    def __init__(self, options: Options, reads: Sequence[str] = (), drives: Sequence[str] = ()) -> None:
        super().__init__(options, reads, drives)
        self._ports = [f"relay{number + 1}" for number in range(options.relays)]
        self.inputs = dict.fromkeys(self._ports, "")
        self.outputs = dict.fromkeys(self._ports, Output())
        self._switched: dict[str, bool] = {}

    async def identify(self) -> str:
        await self._states()
        return f"Modbus unit {self.options.unit} with the coils of a Waveshare relay module"

    async def poll(self) -> Batch:
        switched = self._switched
        states = await self._states()
        if switched is self._switched:  # otherwise a write came between, and the states may be from before it
            for port, on in switched.items():
                if states[port] != on:
                    raise InstrumentError(f"{port} went {'off' if on else 'on'} by itself; check the module's power")
        return Batch.of({port: float(states[port]) for port in self.reads})

    async def write(self, port: str, value: float) -> None:
        self._switched = {other: on for other, on in self._switched.items() if other != port}
        await self.request(WriteSingleCoilRequest(address=self._ports.index(port), bits=[value >= 0.5]))
        self._switched = self._switched | {port: value >= 0.5}

    async def lower(self, port: str, value: float) -> None:
        """A relay has nothing between on and off."""

    async def holds(self, port: str, value: float) -> bool:
        return (await self._states())[port] == (value >= 0.5)

    async def _states(self) -> dict[str, bool]:
        reply = await self.request(ReadCoilsRequest(address=0, count=len(self._ports)))
        return dict(zip(self._ports, reply.bits, strict=False))
