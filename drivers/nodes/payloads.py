"""Numbers and time stamps in the messages of sensor nodes."""

import datetime
import json
import math
import re
from typing import Any

import numpy as np

from bench import Array

MAX_BYTES = 2_000_000
PATH = re.compile(r"(\$\.?)?([^.\[\]]+|\[\d+\])?(\.[^.\[\]]+|\[\d+\])*")
_SWITCH_WORDS = {"on": 1.0, "off": 0.0, "true": 1.0, "false": 0.0}


def document(payload: bytes) -> Any:
    """A message as JSON, or as a bare number that JSON would not allow, such as `+07,5`. Raises ValueError."""
    if len(payload) > MAX_BYTES:
        raise ValueError(f"a message was longer than {MAX_BYTES // 1_000_000} MB")
    text = payload.decode("utf-8-sig", "replace").strip("\0\t\r\n ")
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        pass
    try:
        return _spelled(text)
    except ValueError:
        raise ValueError(f"a message was neither a number nor JSON: {text[:40]!r}") from None


def at_path(content: Any, path: str) -> Any:
    """The part at a path such as `sensors[0].z`. Raises LookupError."""
    for key in re.findall(r"[^.\[\]]+", path.removeprefix("$")):
        if isinstance(content, list) and key.isdecimal() and int(key) < len(content):
            content = content[int(key)]
        elif isinstance(content, dict) and key in content:
            content = content[key]
        else:
            raise LookupError(f'a message had nothing at "{path}"')
    if isinstance(content, dict):
        raise LookupError(f"a message had a table in place of a value; add one of {', '.join(content)[:80]} to path")
    return content


def numbers(content: Any) -> Array:
    """A value or an array of values. What is not a number, such as null or "error", is NaN."""
    return np.array([_number(each) for each in (content if isinstance(content, list) else [content])], dtype=float)


def seconds(content: Any, per_second: float) -> Array:
    """A time stamp or an array of them, as counts or in ISO 8601. Raises ValueError."""
    stamps = numbers(content) / per_second
    for at in np.flatnonzero(~np.isfinite(stamps)):
        text = str(content[at] if isinstance(content, list) else content)
        try:
            moment = datetime.datetime.fromisoformat(text)
        except ValueError:
            raise ValueError(f"a message had {text[:40]!r} for a time stamp") from None
        stamps[at] = moment.replace(tzinfo=moment.tzinfo or datetime.UTC).timestamp()
    if (np.diff(stamps) < 0).any():
        raise ValueError("a message had its time stamps out of order")
    return stamps


def _number(value: Any) -> float:
    try:
        return _spelled(value) if isinstance(value, str) else float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan


def _spelled(text: str) -> float:
    if "_" in text or re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", text):  # 1,250 can be read in two ways
        raise ValueError(text)
    return _SWITCH_WORDS[text.lower()] if text.lower() in _SWITCH_WORDS else float(text.replace(",", "."))
