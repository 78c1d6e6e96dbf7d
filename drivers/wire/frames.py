"""Streams of equal frames with fixed marker bits and no checksum."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

ANY = (0x00, 0x00)


class Frames:
    """Marker bits alone can be matched by chance. So the frames on both sides of garbage are dropped with
    it, and only two frames in a row restore trust.
    """

    def __init__(self, template: Sequence[tuple[int, int]]) -> None:
        """For each byte of a frame: a mask, and the value of the bits under it."""
        self._template, self._size = template, len(template)
        frame = b"".join(
            b"[%s]" % re.escape(bytes(byte for byte in range(256) if byte & mask == value)) for mask, value in template
        )
        self._run, self._pair = re.compile(b"(?:%s)*+" % frame), re.compile(frame * 2)
        self._rest = b""
        self._trusted, self._lost = True, False

    def feed(self, data: bytes) -> list[tuple[NDArray[np.uint8], bool]]:
        """Runs of whole frames, one frame a row, each with whether something was lost before it."""
        buffer, size, at = self._rest + data, self._size, 0
        runs: list[tuple[NDArray[np.uint8], bool]] = []
        while True:
            if not self._trusted:
                if not (pair := self._pair.search(buffer, at)):
                    self._rest = buffer[max(at, len(buffer) - 2 * size) :]
                    return runs
                at, self._trusted = pair.start() + size, True
            run = self._run.match(buffer, at)
            assert run  # it matches nothing too
            tail = buffer[run.end() : run.end() + size]
            clean = all(byte & mask == value for byte, (mask, value) in zip(tail, self._template, strict=False))
            end = run.end() if clean else max(run.end() - size, at)
            if end > at:
                runs.append((np.frombuffer(buffer[at:end], np.uint8).reshape(-1, size), self._lost))
                self._lost = False
            if clean:
                self._rest = tail
                return runs
            at, self._trusted, self._lost = end + 1, False, True
