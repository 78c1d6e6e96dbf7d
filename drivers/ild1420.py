import itertools
import re
from collections.abc import AsyncIterator

import numpy as np
from pydantic import Field

from bench import Batch, Driver, DriverOptions, Hertz, InstrumentError
from drivers.wire.frames import Frames

FULL_SCALE = 65520
ERRORS = {
    262075: "too much data for the baud rate", 262076: "no peak", 262077: "target too near",
    262078: "target too far", 262080: "not computable", 262081: "peak too large", 262082: "laser off",
}  # fmt: skip


class Options(DriverOptions):
    rate: Hertz = Field(250.0, gt=0, le=8000)
    """Samples a second: 250, 500, 1000, 2000 or 4000 Hz; some units also take 8000 Hz."""
    baud: int = Field(921600, gt=0)
    """Speed of the RS-422 port."""


class Ild1420(Driver[Options]):
    """Micro-Epsilon optoNCDT ILD1420 laser displacement sensor. Distance counts from the start of its range."""

    options_model = Options
    bus = ""
    counts_losses = True
    inputs = {"distance": "mm"}

    async def identify(self) -> str:
        await self.link.write(b"OUTPUT NONE\n")  # replies would be mixed into a running stream
        await self.link.drain(0.1)
        info = dict(re.findall(r"^([^:\n]+):\s*(.*?)\s*$", await self._command("GETINFO"), re.MULTILINE))
        span = re.match(r"\d+(\.\d+)?", info.get("Measuring range", ""))
        if not re.match("ILD1[34]20", info.get("Name", "")) or not span:  # other families scale differently
            raise InstrumentError(f'it calls itself "{info.get("Name", "")}"')
        self._range = float(span[0])
        return f"{info['Name']} no. {info.get('Serial', '?')}, version {info.get('Version', '?')}"

    async def start(self) -> None:
        await self._command(f"MEASRATE {self.options.rate / 1000:g}")
        await self._command("OUTREDUCEDEVICE NONE")
        await self._command("OUTADD_RS422 COUNTER")
        self._words = re.findall(r"\b(?!GETOUTINFO)[A-Z]\w+", await self._command("GETOUTINFO_RS422"))
        if not {"COUNTER", "DIST1"} <= set(self._words):
            raise InstrumentError(f"would send {' '.join(self._words)}, not a counter and a distance")
        await self._command("OUTPUT RS422")

    async def stream(self) -> AsyncIterator[Batch]:
        first, further = ([(0xC0, 0x00), (0xC0, 0x40), (0xC0, high)] for high in (0x80, 0xC0))
        frames, previous = Frames(first + further * (len(self._words) - 1)), None
        while True:
            for run, _ in frames.feed(await self.link.read(self.options.timeout)):
                words = (run & 0x3F).reshape(len(run), -1, 3) @ [1, 1 << 6, 1 << 12]
                counter, raw = words[:, self._words.index("COUNTER")], words[:, self._words.index("DIST1")]
                lost = (np.diff(counter, prepend=counter[0] - 1 if previous is None else previous) - 1) % 2**18
                previous = counter[-1]
                distance = np.where(raw > FULL_SCALE, np.nan, (1.02 * raw / FULL_SCALE - 0.01) * self._range)
                fault = ERRORS.get(int(raw.max()), "outside the measuring range") if raw.max() > FULL_SCALE else ""
                for start, end in itertools.pairwise([0, *np.flatnonzero(lost[1:]) + 1, len(run)]):
                    values = distance[None, start:end]
                    yield Batch(("distance",), values, self.options.rate, lost=int(lost[start]), fault=fault)

    async def close(self) -> None:
        await self.link.write(b"OUTPUT NONE\n")

    async def _command(self, text: str) -> str:
        await self.link.write(f"{text}\n".encode())
        answer = (await self.link.read_until(b"->", self.options.timeout))[:-2].decode("latin-1")
        if refusal := re.search(r"^E\d{3}.*", answer, re.MULTILINE):
            raise InstrumentError(f'refused "{text}": {refusal[0].strip()}')
        return answer
