"""Instruments that take their commands a line at a time."""

from bench import Emulator


class LineEmulator(Emulator):
    """A subclass implements `command`, which gets each line without its `end`, and answers with `send`."""

    end = b"\n"
    _unfinished = b""

    def command(self, line: str) -> None:
        raise NotImplementedError

    def receive(self, data: bytes) -> None:
        *lines, self._unfinished = (self._unfinished + data).split(self.end)
        for line in lines:
            if text := line.decode("latin-1").strip():
                self.command(text)
