"""Messages for people who are not at the bench, sent through apprise.

Addresses hold tokens. They never leave this file, and nor does anything that a library says about them.
"""

import contextlib
import logging
import os
import queue
import re
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from bench.basics.errors import InputError

VARIABLE = "HILBENCH_NOTIFY"
PATIENCE = 5.0
"""Seconds for which anybody waits for a message to be taken."""
TURN = 1.0
"""Seconds for which a message waits for the one before it, so that they arrive in order."""

Level = Literal["info", "success", "warning", "failure"]
URGENT: Level = "failure"
"""The highest that apprise has."""

_UNPRINTABLE = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff]")
_LOGGING_LIBRARIES = ("apprise", "urllib3", "requests", "oauthlib")
_this_thread = threading.local()


@dataclass(frozen=True)
class Notice:
    title: str
    body: str
    level: Level = "info"


def notify(title: str, body: str, *, urgent: bool = False) -> list[str]:
    """Tell every address. Blocks for PATIENCE at most, and never raises. Returns a line for each that failed."""
    notice = Notice(title, body, URGENT if urgent else "warning")
    return list(Notifier.from_environment().send(notice).values())


class Address:
    def __init__(self, position: int, url: str) -> None:
        self._url = url
        scheme = re.match(r"[a-z][a-z0-9]{1,15}://", url)  # without one, even its first letters may be a token's
        self.name = f"address {position} ({scheme[0] if scheme else 'no scheme'})"

    def is_understood(self) -> bool:
        with contextlib.suppress(Exception), self._service() as service:
            return bool(service)
        return False

    def takes(self, notice: Notice) -> bool:
        """Blocks for as long as the service likes."""
        title, body = (_UNPRINTABLE.sub(" ", text) for text in (notice.title.replace("\n", " "), notice.body))
        with contextlib.suppress(Exception), self._service() as service:
            # Declared as text, it is escaped for services that read HTML or Markdown.
            return bool(service.notify(body or title, title, notice.level, body_format="text"))
        return False

    @contextlib.contextmanager
    def _service(self) -> Iterator[Any]:
        """Made afresh each time, since two messages may be on their way at once."""
        import apprise  # slow to load, and most runs tell nobody

        with _unlogged():
            # With a timeout apprise sends from threads of its own, which Python waits for when it exits.
            asset = apprise.AppriseAsset(service_timeout=0, async_mode=False)
            service = apprise.Apprise.instantiate(self._url, asset)
            yield apprise.Apprise(service, asset)


class Notifier:
    def __init__(self, urls: Sequence[str] = ()) -> None:
        self.addresses = [Address(position, url) for position, url in enumerate(urls, 1)]

    @classmethod
    def from_environment(cls) -> "Notifier":
        """Loads nothing, and never raises."""
        return cls(os.environ.get(VARIABLE, "").split())

    def check(self) -> None:
        """Refuse a mistyped address. This loads apprise, so that a later message need not."""
        for address in self.addresses:
            if not address.is_understood():
                raise InputError(
                    f"{VARIABLE}: {address.name} is not one that apprise understands; "
                    "write it as apprise's manual does for that service, and separate addresses with spaces"
                )

    def send(self, notice: Notice) -> dict[str, str]:
        """Blocks for PATIENCE at most, and never raises. Returns each address that failed, with a line to show."""
        failures: dict[str, str] = {}
        outbox = Outbox(self, failures.__setitem__)
        outbox.post(notice)
        outbox.close()
        return failures

    def try_out(self, bench: str) -> dict[str, str | None]:
        """Send a trial. For each address, None if it took it, or else a line to show."""
        if not self.addresses:
            raise InputError(f"{VARIABLE} is not set, so there is nobody to tell; set it to apprise addresses")
        failures = self.send(
            Notice(f"Trial from {bench}", "This is only a trial. hilbench will send its notices here.")
        )
        return {address.name: failures.get(address.name) for address in self.addresses}


class Outbox:
    """Sends in the background. `failed` is called from any thread, with an address's name and a line to show."""

    def __init__(self, notifier: Notifier, failed: Callable[[str, str], None]) -> None:
        self._addresses, self._failed = notifier.addresses, failed
        self._posted: queue.SimpleQueue[Notice | None] = queue.SimpleQueue()
        self._deadline = 0.0
        self._sendings: list[_Sending] = []
        self._dispatcher = threading.Thread(target=self._dispatch, name="notices", daemon=True)
        if self._addresses:
            self._dispatcher.start()

    def post(self, notice: Notice) -> None:
        """Waits for nothing, not even for a thread to start, so the control loop may call it."""
        if self._addresses:
            self._deadline = time.monotonic() + PATIENCE
            self._posted.put(notice)

    def close(self) -> None:
        """Wait until PATIENCE after the last message was posted. What is still on its way then has failed."""
        if self._addresses:
            self._posted.put(None)
            self._dispatcher.join()
        for sending in self._sendings:
            sending.join(max(self._deadline - time.monotonic(), 0.0))
            sending.conclude(f"no answer in {PATIENCE:g} s")

    def _dispatch(self) -> None:
        while notice := self._posted.get():
            self._sendings = [sending for sending in self._sendings if sending.is_alive()]
            for address in self._addresses:
                earlier = [sending for sending in self._sendings if sending.address is address]
                after = earlier[-1] if earlier and notice.level != URGENT else None
                self._sendings.append(sending := _Sending(address, notice, after, self._failed))
                sending.start()


class _Sending(threading.Thread):
    """One message to one address, so that a slow service holds up no other."""

    def __init__(
        self, address: Address, notice: Notice, after: threading.Thread | None, failed: Callable[[str, str], None]
    ) -> None:
        super().__init__(name="notice", daemon=True)
        self.address, self._notice, self._after, self._failed = address, notice, after, failed
        self._concluded = threading.Lock()

    def run(self) -> None:
        if self._after:
            self._after.join(TURN)
        self.conclude(None if self.address.takes(self._notice) else "refused, or out of reach")

    def conclude(self, problem: str | None) -> None:
        """Only the first call counts: the service's answer, or the end of the waiting."""
        if self._concluded.acquire(blocking=False) and problem:
            name, remedy = self.address.name, "check the address and the network"
            self._failed(name, f'{VARIABLE}: {name} did not take "{self._notice.title}" ({problem}); {remedy}')


@contextlib.contextmanager
def _unlogged() -> Iterator[None]:
    """These libraries log URLs, and a script may have logging on. Their other users are still heard."""
    for name, logger in logging.root.manager.loggerDict.copy().items():
        if name.startswith(_LOGGING_LIBRARIES) and isinstance(logger, logging.Logger):
            logger.addFilter(_may_be_logged)
    _this_thread.holds_an_address = True
    try:
        yield
    finally:
        _this_thread.holds_an_address = False


def _may_be_logged(record: logging.LogRecord) -> bool:
    return not getattr(_this_thread, "holds_an_address", False)
