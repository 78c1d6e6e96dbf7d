"""Noticing that the computer was suspended, which the event loop's clock hides on most systems."""

import time

_THROUGH_SLEEP = getattr(time, "CLOCK_BOOTTIME", getattr(time, "CLOCK_MONOTONIC", None))
"""Linux's and macOS's. On Windows the loop's clock runs on, and a sleep shows as a hold-up."""


def seconds_asleep() -> float:
    """Since the computer started."""
    if _THROUGH_SLEEP is None:
        return 0.0
    return time.clock_gettime(_THROUGH_SLEEP) - time.monotonic()
