"""The owner of a bench's links: it locks, opens, shares, reopens and closes them."""

import asyncio
import contextlib
import hashlib
import math
import os
import tempfile
from pathlib import Path
from typing import Any, Protocol

import filelock

from bench.basics import plugins
from bench.basics.clock import now
from bench.basics.errors import InputError, InstrumentError
from bench.hardware.driver import Driver
from bench.hardware.link import WAKING, Link, is_serial, is_visa, port_of
from bench.hardware.sharing import names_of
from bench.hardware.wiring import Bench

LOCK_WAIT = 6.0
"""Long enough for a dead run's guardian to wait for a board that resets, stop it and leave."""
SETTLE = 0.1
"""For a banner, or what a USB adapter kept from before the reset, to arrive in full."""
LAST_CHANCE = 0.75
"""A board that wakes at the last moment is asked for this much longer, since its first answer may be spoilt."""


class StandIns(Protocol):
    """What takes the place of a bench's instruments, by their names."""

    def link(self, instrument: str) -> Link: ...

    def emulator(self, instrument: str) -> object:
        """The `stand_in` for a driver that uses a library in place of a link."""


class Links:
    def __init__(self, bench: Bench, stand_ins: StandIns | None = None, *, taking_over: bool = False) -> None:
        """`taking_over`: a reply to an earlier owner may still come."""
        self._bench, self._stand_ins = bench, stand_ins
        self.drivers: dict[str, Driver[Any]] = {name: bench.driver(name) for name in bench.file.instruments}
        self._open: dict[str, Link] = {}
        self._ports = {name: port_of(driver.address) for name, driver in self.drivers.items()}
        self._opening = {port: asyncio.Lock() for port in self._ports.values()}
        self._used = set(self._ports.values() if taking_over else ())
        self._locks: list[filelock.BaseFileLock] = []
        self.identities: dict[str, str] = {}

    async def lock(self, wait: float = LOCK_WAIT) -> None:
        """Take each instrument's address. The system frees them when this process dies."""
        deadline = now() + wait
        drivers = [] if self._stand_ins else self.drivers.values()
        addresses = {key: each.address for each in drivers if each.exclusive for key in await names_of(each.address)}
        for key, address in sorted(addresses.items()):
            path = _lock_folder() / f"hilbench-{hashlib.sha256(key.encode()).hexdigest()[:24]}.lock"
            lock = filelock.FileLock(path, mode=0o666, thread_local=False)
            while not lock.is_locked:
                with contextlib.suppress(filelock.Timeout):
                    self._locks.append(lock.acquire(blocking=False).lock)
                    break
                if now() >= deadline:
                    raise InputError(
                        f"{self._bench.where}: the bench is in use by another run, which owns {address}; "
                        "wait for that run, or stop it"
                    )
                await asyncio.sleep(0.05)

    async def identify(self, name: str) -> str:
        """Open the instrument's link and ask who it is. Moves nothing."""
        key = f"{self._bench.where}: instruments.{name}"
        address = self.drivers[name].address
        try:
            driver = await self.reach(name)
        except OSError as error:
            raise InputError(
                f'{key}.address "{address}" will not open ({error}); '
                "check the address and the cable, and that no other program has the port"
            ) from None
        try:
            self.identities[name] = await (_once_awake(driver) if driver.uses_link else driver.identify())
            return self.identities[name]
        except InstrumentError as error:
            kind = self._bench.file.instruments[name].driver
            check = f"check that the {kind} instrument is there, switched on, and at this baud rate"
            if "; " in str(error):  # it has a remedy of its own
                check = f"or {check}"
            raise InstrumentError(f'{key}: at "{address}": {error}; {check}') from None

    async def recognise(self, name: str) -> None:
        """On a link that was opened again: a port's name may have gone to another device meanwhile."""
        if (identity := await _once_awake(self.drivers[name])) != self.identities[name]:
            raise InstrumentError(f'its link was lost, and now "{identity}" is there, not "{self.identities[name]}"')

    async def reach(self, name: str) -> Driver[Any]:
        """The driver, on an open link. Instruments at one address, as on an RS-485 bus, share theirs."""
        driver = self.drivers[name]
        if not driver.uses_link:
            driver.stand_in = self._stand_ins.emulator(name) if self._stand_ins else None
            return driver
        port = self._ports[name]
        async with self._opening[port]:
            link = self._open.get(port)
            if link is None or link.failure:
                fresh = self._new_link(name)
                fresh.in_step = port not in self._used
                if link:
                    await self._open.pop(port).close()
                await fresh.open()
                fresh.shared = list(self._ports.values()).count(port) > 1
                if not self._stand_ins and is_serial(driver.address):
                    fresh.deaf_until = now() + WAKING
                link = self._open[port] = fresh
                self._used.add(port)
        driver.link = link
        return driver

    async def close(self, *, drivers: bool) -> None:
        """`drivers`: they were started, so tell them to finish first."""
        closing = [asyncio.wait_for(driver.close(), 2.0) for driver in self.drivers.values() if drivers]
        await asyncio.gather(*closing, return_exceptions=True)
        await asyncio.gather(*(link.close() for link in self._open.values()), return_exceptions=True)
        self._open.clear()
        while self._locks:
            self._locks.pop().release()

    def _new_link(self, name: str) -> Link:
        if self._stand_ins:
            return self._stand_ins.link(name)
        driver = self.drivers[name]
        kind = "visa" if is_visa(driver.address) else "serial"
        link: Link = plugins.load("links", kind)(driver.address, driver.options.baud, driver.options.frame)
        return link


async def _once_awake(driver: Driver[Any]) -> str:
    """Its identity. A board that may still be waking is asked again; one that answers at once is not held up."""
    link = driver.link
    keep_asking_until = link.deaf_until + LAST_CHANCE
    failed, previous = False, None
    while now() < keep_asking_until:
        await asyncio.sleep(SETTLE)
        link.discard()
        try:
            identity = await driver.identify()
        except Exception:  # a driver can make anything of a banner
            link.require_open()
            failed, previous = True, None
            continue
        if not failed or identity == previous:  # the first thing that a waking board says may be its banner
            if link.heard:
                link.deaf_until = -math.inf
            return identity
        previous = identity
    if failed:
        await asyncio.sleep(SETTLE)
        link.discard()
    return await driver.identify()


def _lock_folder() -> Path:
    # Not TMPDIR, which differs from one user or service to the next.
    return Path("/tmp") if os.access("/tmp", os.W_OK) else Path(tempfile.gettempdir())
