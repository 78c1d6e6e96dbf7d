"""The longest and shortest times, and the highest and lowest frequencies, that any setting may have."""

import contextlib
from collections.abc import Iterator
from contextvars import ContextVar
from typing import NamedTuple


class _Range(NamedTuple):
    least: float
    most: float
    wanted: str


# Far beyond any real test. Creep lasts years, people write "999999 h" for no end, and converters run at megahertz.
_TIME = _Range(1e-9, 1000 * 365.25 * 86400, "a time from 1 ns to 1000 years")
_FREQUENCY = _Range(1e-9, 1e8, "a frequency from 1e-9 Hz to 100 MHz")
_UNITS = {
    "us": (1e-6, _TIME),
    "ms": (1e-3, _TIME),
    "s": (1.0, _TIME),
    "min": (60.0, _TIME),
    "h": (3600.0, _TIME),
    "Hz": (1.0, _FREQUENCY),
    "kHz": (1e3, _FREQUENCY),
    "MHz": (1e6, _FREQUENCY),
}
_stored = ContextVar("stored", default=False)


def plausible(value: float, unit: str) -> float:
    """Raises ValueError for a time or a frequency that no test has. Whether zero will do is the setting's affair."""
    if value and unit in _UNITS and not _stored.get():
        size, allowed = _UNITS[unit]
        if not allowed.least <= abs(value) * size <= allowed.most:
            raise ValueError(f"{allowed.wanted} is needed")
    return value


@contextlib.contextmanager
def as_stored() -> Iterator[None]:
    """Lifts the limits for a plan or a bench that has been accepted before, so that every stored run can go on."""
    token = _stored.set(True)
    try:
        yield
    finally:
        _stored.reset(token)
