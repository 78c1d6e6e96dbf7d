"""Which instruments may be at one address, and which addresses are one."""

import asyncio
import contextlib
import ipaddress
import itertools
import re
from collections.abc import Mapping
from typing import Any

from bench.basics.errors import InputError
from bench.hardware.driver import Driver
from bench.hardware.link import is_serial, port_of

_URL = re.compile(r"(?:socket|rfc2217)://(?P<host>\[.+\]|[^:/?]+):(?P<port>\d+).*")
_VISA = re.compile(r"tcpip\d*::(?P<host>\[.+\]|[^:]+)(?:::(?P<port>[^:]+))??(?:::(?:instr|socket))?")
_SCPI_PORT = "5025"


async def names_of(address: str) -> set[str]:
    """Every name under which another run may hold this address: a host has several, and so has a LAN instrument."""
    names = {port_of(address)}
    if network := _URL.fullmatch(address.lower()) or _VISA.fullmatch(address.lower()):
        port = network["port"] if network["port"] not in (None, "inst0", "hislip0") else _SCPI_PORT
        names |= {f"{host}:{port}" for host in await _numbers_of(network["host"].strip("[]"))}
    return names


async def _numbers_of(host: str) -> set[str]:
    found = {host}
    with contextlib.suppress(OSError, UnicodeError):  # opening the link will say that there is no such host
        found = {str(each[4][0]) for each in await asyncio.get_running_loop().getaddrinfo(host, None)}
        if any(ipaddress.ip_address(number).is_unspecified or number == "::1" for number in found):
            found.add("127.0.0.1")
    return found


def check_shared_ports(drivers: Mapping[str, Driver[Any]], where: str) -> None:
    """Refuse two instruments that would take each other's bytes."""
    ports = {name: port_of(driver.address) for name, driver in drivers.items() if driver.uses_link or driver.exclusive}
    for first, second in itertools.combinations(ports, 2):
        one, other = drivers[first], drivers[second]
        if ports[first] == ports[second] and (conflict := _conflict(one, other)):
            names = " and ".join(dict.fromkeys(f'"{driver.address}"' for driver in (one, other)))
            raise InputError(
                f"{where}: instruments.{first} and instruments.{second} are on one port ({names}), {conflict}"
            )


def _conflict(one: Driver[Any], other: Driver[Any]) -> str | None:
    buses = {one.bus, other.bus} - {None}
    if "" in buses or len(buses) > 1:
        return (
            "which their drivers cannot share; give each its own address, or describe one device as one instrument "
            "(the text and scpi drivers take both readings and outputs)"
        )
    if not (one.uses_link and other.uses_link):
        return None
    has_a_baud_rate = is_serial(one.address) and not one.address.lower().startswith("socket://")
    for key in ("framing", "baud", "frame") if has_a_baud_rate else ("framing",):
        ours, theirs = getattr(one.options, key, None), getattr(other.options, key, None)
        if ours and theirs and ours != theirs:
            return f"but {key} is {ours} for one and {theirs} for the other; set both alike, or give each its own port"
    return None
