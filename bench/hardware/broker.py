"""Reaching an MQTT broker."""

import logging
import os
import ssl
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar
from urllib.parse import unquote, urlsplit

from bench.basics.errors import InputError

if TYPE_CHECKING:
    import aiomqtt

USER, PASSWORD, AUTHORITY = "HILBENCH_MQTT_USER", "HILBENCH_MQTT_PASSWORD", "HILBENCH_MQTT_CA"
_PORTS = {"mqtt": 1883, "mqtts": 8883}
_quiet = logging.getLogger("hilbench.mqtt")
_quiet.addHandler(logging.NullHandler())
_quiet.propagate = False


@dataclass(frozen=True)
class Broker:
    """An MQTT broker, from `Broker.at(url)`. It never holds the password, so it can be shown and stored."""

    LOGIN: ClassVar[str] = f"{USER} and {PASSWORD}"
    """The variables that a login comes from, for messages."""

    host: str
    port: int
    user: str | None
    tls: ssl.SSLContext | None

    @classmethod
    def at(cls, url: str) -> "Broker":
        if ":" in url.split("://")[-1].rpartition("@")[0]:
            raise InputError(f"the broker's address holds a password; leave it out, and set {PASSWORD}")
        try:
            parts = urlsplit(url if "://" in url else f"mqtt://{url}")
            port, host = parts.port or _PORTS[parts.scheme], (parts.hostname or "").encode("idna").decode()
            if not host or parts.scheme not in _PORTS or parts.path.strip("/") or parts.query:
                raise ValueError(url)
        except (ValueError, KeyError):
            raise InputError(f'"{url}" is no broker; write mqtt://HOST:PORT, or mqtts://HOST:PORT for TLS') from None
        try:
            tls = ssl.create_default_context(cafile=os.environ.get(AUTHORITY)) if parts.scheme == "mqtts" else None
        except OSError as error:
            raise InputError(f"{AUTHORITY} names no file of certificates ({error}); correct or unset it") from None
        return cls(host, port, unquote(parts.username or "") or os.environ.get(USER), tls)

    def __str__(self) -> str:
        return f"{self.host}:{self.port}"

    def client(self, **options: Any) -> "aiomqtt.Client":
        """To be entered with `async with`. The options are aiomqtt's."""
        import aiomqtt

        login: dict[str, Any] = {"username": self.user, "password": os.environ.get(PASSWORD) if self.user else None}
        return aiomqtt.Client(self.host, self.port, tls_context=self.tls, logger=_quiet, **login, **options)
