"""An emulator on a pty or a loopback port, where any program can talk to it."""

import asyncio
import contextlib
import os
import tempfile
from collections.abc import AsyncIterator, Callable
from pathlib import Path

from bench.simulation.emulator import Emulator

BACKLOG = 256_000
"""Unread bytes at which the line counts as congested, as a USB adapter's buffers would be."""


@contextlib.asynccontextmanager
async def offered(emulator: Emulator, heard: Callable[[], None]) -> AsyncIterator[str]:
    """Yields the address for a bench file. `heard` is called whenever a client makes contact."""
    if emulator.transport == "library":
        async with emulator.served() as address:
            yield address
    elif emulator.transport == "pty" and os.name == "posix":
        with (
            tempfile.TemporaryDirectory(prefix="hilbench-") as folder,
            contextlib.closing(_Pty(emulator, heard, Path(folder, "tty"))) as pty,
        ):
            yield str(pty.path)
    else:
        with contextlib.closing(_Socket(emulator, heard)) as socket:
            port = await socket.listen()
            yield (
                f"TCPIP::127.0.0.1::{port}::SOCKET" if emulator.transport == "visa" else f"socket://127.0.0.1:{port}"
            )


class _Pty:
    """`path` is a symlink, since a pty that is plugged in again has another name."""

    def __init__(self, emulator: Emulator, heard: Callable[[], None], path: Path) -> None:
        self._emulator, self._heard, self._loop = emulator, heard, asyncio.get_running_loop()
        self.path = path
        self._plug_in()
        emulator.line, emulator.cut, emulator.plug_in = self._write, self._cut, self._plug_in

    def close(self) -> None:
        self._emulator.plug_in = lambda: None
        self._cut()

    def _plug_in(self) -> None:
        import tty  # not on Windows

        # The client's end stays open here too, so that clients can come and go.
        self._ours, self._theirs = os.openpty()
        tty.setraw(self._theirs)
        os.set_blocking(self._ours, False)
        self.path.symlink_to(os.ttyname(self._theirs))
        self._unsent = bytearray()
        self._open, self._emulator.congested = True, False
        self._loop.add_reader(self._ours, self._read)

    def _cut(self) -> None:
        if self._open:
            self._open = False
            self.path.unlink(missing_ok=True)
            self._loop.remove_reader(self._ours)
            self._loop.remove_writer(self._ours)
            os.close(self._ours)
            os.close(self._theirs)

    def _read(self) -> None:
        with contextlib.suppress(BlockingIOError):
            data = os.read(self._ours, 65536)
            self._heard()
            self._emulator.receive(data)

    def _write(self, data: bytes = b"") -> None:
        if not self._open:
            return
        self._unsent += data
        with contextlib.suppress(BlockingIOError):
            del self._unsent[: os.write(self._ours, self._unsent)]
        self._emulator.congested = len(self._unsent) > BACKLOG
        if self._unsent:
            self._loop.add_writer(self._ours, self._write)
        else:
            self._loop.remove_writer(self._ours)


class _Socket:
    """Answers go to the client that spoke last."""

    def __init__(self, emulator: Emulator, heard: Callable[[], None]) -> None:
        self._emulator, self._heard = emulator, heard
        self._clients: list[asyncio.StreamWriter] = []
        self._port = 0
        self._returning: asyncio.Task[int] | None = None
        emulator.line, emulator.cut, emulator.plug_in = self._write, self._cut, self._plug_in

    async def listen(self) -> int:
        """On any free port at first, and on the same one after that."""
        self._server = await asyncio.start_server(self._talk, "127.0.0.1", self._port)
        self._port = int(self._server.sockets[0].getsockname()[1])
        return self._port

    def close(self) -> None:
        self._emulator.plug_in = lambda: None
        self._cut()

    def _plug_in(self) -> None:
        self._emulator.congested = False
        self._returning = asyncio.create_task(self.listen())

    def _cut(self) -> None:
        if self._returning:
            self._returning.cancel()
        self._server.close()
        for client in self._clients:
            client.transport.abort()

    async def _talk(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._heard()
        self._clients.append(writer)
        try:
            with contextlib.suppress(OSError, asyncio.CancelledError):
                while data := await reader.read(65536):
                    self._clients.sort(key=lambda client: client is writer)
                    self._emulator.receive(data)
        finally:
            self._clients.remove(writer)
            writer.close()

    def _write(self, data: bytes) -> None:
        if self._clients and not (client := self._clients[-1]).is_closing():
            client.write(data)
            self._emulator.congested = client.transport.get_write_buffer_size() > BACKLOG
