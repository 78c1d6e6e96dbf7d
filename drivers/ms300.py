from pydantic import Field, model_validator

from bench import Batch, InstrumentError, Output, Seconds
from drivers.wire.modbus import Modbus, ModbusOptions

COMMAND, DEMAND, RESET, STATUS, CURRENT_DECIMALS = 0x2000, 0x2001, 0x2002, 0x2100, 0x211F
STOP, FORWARD, REVERSE = 0x01, 0x12, 0x22
SOURCES, ON_TIMEOUT, TIMEOUT = 0x0014, 0x0902, 0x0903  # parameters 00-20, 09-02 and 09-03
RAMP_TO_STOP, TIMED_OUT = 1, 58
FAULTS = {
    1: "over-current while accelerating", 2: "over-current while decelerating", 3: "over-current",
    8: "over-voltage while decelerating", 22: "motor overheated", 49: "external fault",
    58: "communication time-out", 76: "safe torque off",
}  # fmt: skip


class Options(ModbusOptions):
    watchdog: Seconds = Field(2.0, ge=0.1, le=100)
    """The drive ramps to a stop by itself when it has heard nothing for this long."""

    @model_validator(mode="after")
    def _polled_in_time(self) -> "Options":
        if self.watchdog < 2 / self.rate:
            raise ValueError("watchdog must last two polls or more; raise it or the rate")
        return self


class Ms300(Modbus[Options]):
    """Delta MS300 motor drive. A negative frequency runs in reverse, and zero stops."""

    options_model = Options
    inputs = {"frequency": "Hz", "current": "A", "voltage": "V", "speed": "rpm"}
    outputs = {"frequency": Output("Hz", -599.0, 599.0)}

    async def identify(self) -> str:
        await self.read_registers(STATUS, 2)
        if await self.read_registers(SOURCES, 2) != [1, 2] and self.drives:
            raise InstrumentError("it would ignore a stop from here: set its parameters 00-20 to 1 and 00-21 to 2")
        return f"Modbus unit {self.options.unit} with the registers of a Delta MS300"

    async def start(self) -> None:
        if not self.drives:
            return
        if (await self.read_registers(STATUS))[0] & 0xFF == TIMED_OUT:  # left by the end of the last run
            await self.write_register(RESET, 0b10)
        # As shipped, the motor keeps running when the computer dies.
        wanted = [RAMP_TO_STOP, round(self.options.watchdog * 10)]
        await self.write_register(ON_TIMEOUT, wanted[0])
        await self.write_register(TIMEOUT, wanted[1])
        if await self.read_registers(ON_TIMEOUT, 2) != wanted:
            raise InstrumentError("did not accept its watchdog; unlock its parameters 09-02 and 09-03")

    async def poll(self) -> Batch:
        count = 13 if "speed" in self.reads else 7 if self.reads else 2  # a short reply keeps the line free
        registers = await self.read_registers(STATUS, count) + [0] * (13 - count)
        if fault := registers[0] & 0xFF:
            raise InstrumentError(f"reports fault {fault} ({FAULTS.get(fault, 'see its manual')}); clear it there")
        decimals = (await self.read_registers(CURRENT_DECIMALS))[0] >> 8 if "current" in self.reads else 2
        sign = _direction(registers[1])
        readings = {
            "frequency": sign * registers[3] / 100,
            "current": registers[4] / 10**decimals,
            "voltage": registers[6] / 10,
            "speed": sign * registers[12],
        }
        return Batch.of({port: readings[port] for port in self.reads})

    async def write(self, port: str, value: float) -> None:
        if demand := round(abs(value) * 100):
            await self.write_register(DEMAND, demand)
        await self.write_register(COMMAND, STOP if not demand else FORWARD if value > 0 else REVERSE)

    async def lower(self, port: str, value: float) -> None:
        await self.write_register(DEMAND, round(abs(value) * 100))

    async def holds(self, port: str, value: float) -> bool:
        _, status, _, output = await self.read_registers(STATUS, 4)
        return abs(_direction(status) * output / 100 - value) < 0.011 and (value != 0 or status & 0b11 == 0)


def _direction(status: int) -> int:
    """Bits 4-3 are 1 while it changes from reverse to forward, and 2 the other way."""
    return -1 if status >> 3 & 1 else 1
