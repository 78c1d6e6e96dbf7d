"""What the engine asks of an instrument."""

from collections.abc import AsyncIterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any, ClassVar, Generic, TypeVar

from pydantic import Field

from bench.basics.blocks import Array, Batch
from bench.basics.clock import ticks
from bench.basics.errors import InstrumentError, NoReply
from bench.basics.settings import Hertz, Seconds, Settings
from bench.hardware.link import Link

POLLS = 3
"""A poll that gets no usable reply is repeated at once, up to this many in all."""


class DriverOptions(Settings):
    """The keys of an `[instruments.NAME]` table. A driver extends them and changes their defaults."""

    rate: Hertz = Field(10.0, gt=0)
    """Samples a second."""
    timeout: Seconds = Field(1.0, gt=0, le=60)
    """How long a reply may take."""
    baud: int = Field(9600, gt=0)
    """Speed of a serial port."""
    frame: Annotated[str, Field(pattern="^[5-8][NEO][12]$")] = "8N1"
    """Data bits, parity and stop bits of a serial port."""


@dataclass(frozen=True)
class Output:
    """A port that can be driven, with the range that the instrument accepts."""

    unit: str = ""
    min: float = 0.0
    max: float = 1.0
    waveform: bool = field(default=False, kw_only=True)
    """It takes samples through `play`, on the clock of the instrument's inputs."""


Options = TypeVar("Options", bound=DriverOptions)


class Driver(Generic[Options]):
    """One instrument. A run calls `identify`, `start`, then `stream` and `write`, and at last `close`."""

    options_model: ClassVar[type[DriverOptions]] = DriverOptions
    inputs: Mapping[str, str | None] = {}
    """Each port that can be read, with its unit; None where the instrument's own scaling decides."""
    outputs: Mapping[str, Output] = {}
    uses_link: ClassVar[bool] = True
    """False for an instrument reached through a library. In `--sim` it is handed a `stand_in` for that."""
    exclusive: ClassVar[bool] = True
    """False if several runs may use the address at once, as with a broker."""
    bus: ClassVar[str | None] = None
    """Drivers that name the same bus, such as "Modbus", may share a port, each request in a `link.exchange`.
    "" needs the port to itself. None leaves it to the bench file."""

    replays: ClassVar[bool] = False
    """True if its samples come from a file, so that it does not need the wall clock."""

    confirmation: ClassVar[str] = "read back"
    """How `holds` knows that an output is safe, in the journal's words."""

    repeatable: ClassVar[bool] = False
    """True if `write` may be repeated when its answer is lost: the same set-point twice does no more than once."""
    counts_losses: ClassVar[bool] = False
    """True if every lost sample shows in `Batch.lost`. Otherwise a stream that stays late is taken to have a hole."""

    link: Link
    stand_in: Any = None
    last_miss = ""
    """Why the latest poll gave nothing, if it did not. It goes into the reason of a trip."""

    def __init__(self, options: Options, reads: Sequence[str] = (), drives: Sequence[str] = ()) -> None:
        """Does no I/O. Raise ValueError for a combination of options and ports that cannot work."""
        self.options = options
        self.reads = tuple(reads)
        """The input ports that the bench uses."""
        self.drives = tuple(drives)
        """The output ports that the bench uses."""
        self.address = ""
        self.safe: Mapping[str, float] = {}
        """The safe value of each of `drives`. Like the address, it is set before the driver is used."""

    @property
    def patience(self) -> float:
        """Seconds without a batch after which the instrument counts as silent."""
        return 1 / self.options.rate + 2 * self.options.timeout

    def rate(self, port: str) -> float:
        """Samples a second of one input."""
        return self.options.rate

    async def identify(self) -> str:
        """Check that this is the right instrument and name it. Moves nothing."""
        raise NotImplementedError

    async def start(self) -> None:
        """Configure the instrument and arm its own watchdog."""

    async def poll(self) -> Batch:
        """One reading of the `reads` ports. With none to read, it still proves the instrument alive."""
        raise NotImplementedError

    async def stream(self) -> AsyncIterator[Batch]:
        """Batches until cancelled. An instrument that sends on its own overrides this in place of `poll`."""
        missed = False
        async for _ in ticks(1 / self.options.rate):
            for _attempt in range(POLLS):
                try:
                    batch = await self.poll()
                except NoReply as error:  # a gap, unless it goes on beyond `patience`
                    missed, self.last_miss = True, str(error)
                    continue
                batch.lost = None if missed else batch.lost
                missed, self.last_miss = False, ""
                yield batch
                break

    async def write(self, port: str, value: float) -> None:
        """Drive an output. Writing the safe value must work without `identify` or `start` before it."""
        raise NotImplementedError

    async def lower(self, port: str, value: float) -> None:
        """A step of a stop's ramp. Override it if `write` also switches the output on, and leave that out."""
        await self.write(port, value)

    async def cut(self, port: str, value: float) -> None:
        """The safe value in an emergency. Override it if `write` takes its time."""
        await self.write(port, value)

    async def play(self, port: str, samples: Array, ramp: float) -> None:
        """Queue samples on a waveform output, returning when there is room for more.

        `write` ends them: it fades them out over `ramp` seconds, and returns when that is done.
        """
        raise InstrumentError(f"{port} is not a waveform output; wire the actuator to one that is")

    async def holds(self, port: str, value: float) -> bool | None:
        """Read back whether an output has reached `value`; None if the instrument cannot tell."""
        return None

    async def close(self) -> None:
        """End any streaming. The outputs are safe by now."""
