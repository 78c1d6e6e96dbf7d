"""The converter that `sim serve` offers in place of a library, which cannot reach into another process.

A request is a line of JSON, and so is its answer. After `stream`, blocks of little-endian doubles take turns:
the inputs come, a row for each port, and the output goes back.
"""

import contextlib
import json
import socket
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlsplit

import numpy as np

from bench import Array, InstrumentError

SCHEME = "sim://"
_LOST = "the connection to the converter was lost"


@dataclass
class ServedConverter:
    """Like a library, it calls `exchange` for each block and `broke` at the end, from a thread of its own."""

    address: str
    timeout: float
    rate: float
    block: int
    full_scales: Mapping[str, float]
    exchange: Callable[[Array], Array]
    broke: Callable[[str], None]
    _socket: socket.socket | None = None

    def describe(self) -> str:
        return self._ask(do="describe")

    def zero(self, port: str) -> None:
        self._ask(do="zero")

    def configure(self) -> float:
        return 0.0

    def begin(self) -> None:
        self._socket = self._request(do="stream", rate=self.rate, block=self.block, full_scales=self.full_scales)
        self._socket.settimeout(None)
        threading.Thread(target=self._pump, args=(self._socket,), name="converter", daemon=True).start()

    def release(self) -> None:
        if self._socket:
            self._socket.shutdown(socket.SHUT_RDWR)

    def _pump(self, connection: socket.socket) -> None:
        shape = len(self.full_scales), self.block
        with contextlib.suppress(OSError, ValueError), connection, connection.makefile("rb") as reader:
            while True:
                inputs = np.frombuffer(reader.read(8 * shape[0] * shape[1]), "<f8").reshape(shape)
                connection.sendall(self.exchange(inputs).astype("<f8").tobytes())
        self.broke(_LOST)

    def _ask(self, **request: Any) -> str:
        with self._request(**request) as connection, connection.makefile("rb") as reader:
            if not (line := reader.readline()):
                raise InstrumentError(_LOST)
            return str(json.loads(line))

    def _request(self, **request: Any) -> socket.socket:
        address = urlsplit(self.address)
        connection = socket.create_connection((address.hostname, address.port or 0), self.timeout)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        connection.sendall(json.dumps(request).encode() + b"\n")
        return connection
