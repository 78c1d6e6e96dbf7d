"""A serial port or a pyserial URL."""

import asyncio
import contextlib
import select
import threading
from concurrent.futures import ThreadPoolExecutor

import serial

from bench import Link

WAKE_EVERY = 0.05


class SerialLink(Link):
    async def open(self) -> None:
        self._loop = asyncio.get_running_loop()
        self._writer = ThreadPoolExecutor(1, "serial-write")
        self._closing = threading.Event()
        try:
            self._port = await self._loop.run_in_executor(self._writer, self._open_port)
        except Exception as error:  # a bad URL is a ValueError, a bad parity a termios.error
            self._writer.shutdown(wait=False)
            raise OSError(str(error)) from None
        self._reader = threading.Thread(target=self._keep_reading, name="serial-read", daemon=True)
        self._reader.start()

    async def write(self, data: bytes) -> None:
        self.require_open()
        try:
            await self._loop.run_in_executor(self._writer, self._port.write, data)
        except OSError as error:
            self.lost(str(error))
            self.require_open()

    async def close(self) -> None:
        self._closing.set()
        await self._loop.run_in_executor(self._writer, self._close_port)
        self._writer.shutdown(wait=False)

    def _open_port(self) -> serial.Serial:
        bits, parity, stop = list(self.frame)
        port: serial.Serial = serial.serial_for_url(
            self.address, self.baud, int(bits), parity, int(stop), timeout=0, write_timeout=0.5, exclusive=True
        )
        try:
            self._descriptor: int | None = port.fileno()
        except OSError:  # Windows, and URLs with no descriptor
            self._descriptor, port.timeout = None, WAKE_EVERY
        return port

    def _close_port(self) -> None:
        self._reader.join()
        with contextlib.suppress(OSError):
            self._port.close()

    def _keep_reading(self) -> None:
        with contextlib.suppress(RuntimeError):  # the loop has closed
            try:
                while not self._closing.is_set():
                    if data := self._read_some():
                        self._loop.call_soon_threadsafe(self.received, data)
            except OSError as error:
                self._loop.call_soon_threadsafe(self.lost, str(error))

    def _read_some(self) -> bytes:
        if self._descriptor is None:
            return self._port.read(self._port.in_waiting or 1)
        # On socket:// `in_waiting` is at most 1, which would mean a byte at a time.
        ready, _, _ = select.select([self._descriptor], [], [], WAKE_EVERY)
        return self._port.read(65536) if ready else b""
