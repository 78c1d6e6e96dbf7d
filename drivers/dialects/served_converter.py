"""The converter that `sim serve` offers in place of a library, which cannot reach into another process.

A request is a line of JSON, and so is its answer. After `stream`, blocks of little-endian doubles take turns:
the inputs come, a row for each port, and the output goes back.
"""

import contextlib
import json
import socket
import threading
from typing import TYPE_CHECKING, Any
from urllib.parse import urlsplit

import numpy as np

from bench import InstrumentError

if TYPE_CHECKING:
    from drivers.dialects.waveform import WaveformDriver

SCHEME = "sim://"


class ServedConverter:
    def __init__(self, driver: "WaveformDriver[Any]") -> None:
        self._driver = driver
        self._socket: socket.socket | None = None

    def describe(self) -> str:
        return self._ask(do="describe")

    def zero(self, port: str) -> None:
        self._ask(do="zero")

    def configure(self) -> float:
        return 0.0

    def begin(self) -> None:
        driver = self._driver
        scales = {port: driver.full_scale(port) for port in driver.reads}
        self._socket = self._request(do="stream", rate=driver.options.rate, block=driver.block, full_scales=scales)
        self._socket.settimeout(None)
        threading.Thread(target=self._pump, args=(self._socket,), name="converter", daemon=True).start()

    def release(self) -> None:
        if self._socket:
            self._socket.shutdown(socket.SHUT_RDWR)

    def _pump(self, connection: socket.socket) -> None:
        shape = len(self._driver.reads), self._driver.block
        with contextlib.suppress(OSError, ValueError), connection, connection.makefile("rb") as reader:
            while True:
                inputs = np.frombuffer(reader.read(8 * shape[0] * shape[1]), "<f8").reshape(shape)
                connection.sendall(self._driver.exchange(inputs).astype("<f8").tobytes())
        self._driver.broke("the connection to the converter was lost")

    def _ask(self, **request: Any) -> str:
        with self._request(**request) as connection, connection.makefile("rb") as reader:
            if not (line := reader.readline()):
                raise InstrumentError("the connection to the converter was lost")
            return str(json.loads(line))

    def _request(self, **request: Any) -> socket.socket:
        address = urlsplit(self._driver.address)
        connection = socket.create_connection((address.hostname, address.port or 0), self._driver.options.timeout)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        connection.sendall(json.dumps(request).encode() + b"\n")
        return connection
