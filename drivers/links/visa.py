"""A VISA resource, through the maker's library if one is installed and pyvisa-py otherwise."""

import asyncio
import contextlib
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, TypeVar

import pyvisa
from pyvisa.constants import Parity, StatusCode, StopBits

from bench import Link, now

T = TypeVar("T")
_first_use = threading.Lock()


@cache
def _resources() -> pyvisa.ResourceManager:
    return pyvisa.ResourceManager()


class VisaLink(Link):
    async def open(self) -> None:
        self._worker = ThreadPoolExecutor(1, "visa")
        try:
            self._resource = await self._on_worker(self._open_resource)
        except Exception as error:  # the back ends raise plain exceptions too
            self._worker.shutdown(wait=False)
            raise OSError(str(error)) from None

    async def write(self, data: bytes) -> None:
        self.require_open()
        try:
            await self._on_worker(lambda: self._write(data))
        except (OSError, pyvisa.Error) as error:
            self.lost(str(error))
            self.require_open()

    async def listen(self, deadline: float) -> None:
        """A VISA instrument talks only when it is asked to."""
        timeout = deadline - now()
        try:
            self.received(await self._on_worker(lambda: self._read(timeout)))
        except (OSError, pyvisa.Error) as error:
            if getattr(error, "error_code", None) != StatusCode.error_timeout:
                self.lost(str(error))

    async def close(self) -> None:
        with contextlib.suppress(OSError, pyvisa.Error):
            await self._on_worker(self._resource.close)
        self._worker.shutdown(wait=False)

    async def _on_worker(self, work: Callable[[], T]) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._worker, work)

    def _open_resource(self) -> Any:
        with _first_use:
            resources = _resources()
        resource: Any = resources.open_resource(self.address, open_timeout=2000)
        try:
            resource.read_termination = "\n"
            if self.address.upper().startswith("ASRL"):
                resource.baud_rate, resource.data_bits = self.baud, int(self.frame[0])
                resource.parity = {"N": Parity.none, "E": Parity.even, "O": Parity.odd}[self.frame[1]]
                resource.stop_bits = StopBits.one if self.frame[2] == "1" else StopBits.two
            if self.address.upper().endswith("SOCKET"):
                resource.write_raw(b"\n")  # a port with nobody behind it opens, and fails only now
        except Exception:
            resource.close()
            raise
        return resource

    def _write(self, data: bytes) -> None:
        self._resource.timeout = 500
        self._resource.write_raw(data)

    def _read(self, timeout: float) -> bytes:
        self._resource.timeout = max(timeout * 1000, 1)
        return bytes(self._resource.read_raw())
