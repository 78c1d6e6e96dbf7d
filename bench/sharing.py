"""Which instruments may be at one address."""

import itertools
from collections.abc import Mapping
from typing import Any

from bench.driver import Driver
from bench.errors import InputError
from bench.link import is_serial, port_of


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
