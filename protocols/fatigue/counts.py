"""A number of cycles as people write it, in a setting or in a table."""

import re
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

_POWER = re.compile(r"(?:(\d+(?:[.,]\d+)?)[x×*·⋅х])?10(?:\^|\*\*|(?=[⁰¹²³⁴-⁹]))([\d⁰¹²³⁴-⁹]{1,2})")
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,'’])\d{3}(?:\1\d{3})*")
_PLAIN = re.compile(r"\d+(?:[.,]\d+)?(?:[eE]\+?\d\d?)?")
DIGITS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹", "0123456789")
"""From superscripts to plain ones."""


def written_count(text: str) -> float | None:
    """Ten million as people write it: 1e7, 10^7, 1·10⁷, 10 000 000 or 10,000,000. None for anything else."""
    text = "".join(text.split())
    if power := _POWER.fullmatch(text):
        exponent = int(power[2].translate(DIGITS))
        return float(f"{(power[1] or '1').replace(',', '.')}e{exponent}")
    if grouped := _GROUPED.fullmatch(text):
        return float(text.replace(grouped[1], ""))
    return float(text.replace(",", ".")) if _PLAIN.fullmatch(text) else None


def _count(value: Any) -> Any:
    if isinstance(value, str) and (value := written_count(value)) is None:
        raise ValueError("a number of cycles such as 1e7 is needed")
    return value


Count = Annotated[int, Field(gt=0, le=10**13), BeforeValidator(_count)]
