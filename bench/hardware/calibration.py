"""A channel's scale and offset: working them out, and saving them to the bench file."""

import datetime
import tomllib
from pathlib import Path
from typing import Any

import tomlkit

from bench.analysis.statistics import Statistics
from bench.basics.durable import replace_file
from bench.basics.encoding import encoding_of
from bench.basics.errors import InputError
from bench.basics.toml_files import read_toml_text
from bench.hardware.benchfile import Channel
from bench.hardware.wiring import Bench

Point = tuple[Statistics, float]
"""What the channel showed, and the true value."""


def tared(channel: Channel, shown: Statistics) -> tuple[float, float]:
    return channel.scale or 1.0, channel.offset - shown.mean


def through(channel: Channel, first: Point, second: Point) -> tuple[float, float]:
    """The scale and offset with which both points read true."""
    (shown, true), (other_shown, other_true) = first, second
    if true == other_true:
        raise InputError("both points have the same true value; apply another load for the second")
    if not abs(other_shown.mean - shown.mean) > 10 * max(shown.deviation, other_shown.deviation):
        raise InputError("the two readings differ by less than ten times their noise; use points further apart")
    gain = (other_true - true) / (other_shown.mean - shown.mean)
    return gain * (channel.scale or 1.0), true + gain * (channel.offset - shown.mean)


def save(path: Path, name: str, scale: float, offset: float, due: datetime.date | None = None) -> None:
    """The rest of the file stays as it is, comments and encoding included."""
    document: Any = tomlkit.parse(read_toml_text(path))
    if name not in document.get("channels", {}):
        raise InputError(f"{path}: no longer has the channel {name}; connect again")
    changes = {"scale": float(f"{scale:.9g}"), "offset": float(f"{offset:.9g}")}
    document["channels"][name].update(changes | ({"calibration_due": due} if due else {}))
    text, real = tomlkit.dumps(document), path.resolve()
    Bench(tomllib.loads(text), str(path))
    try:
        before, mode = real.read_bytes(), real.stat().st_mode
        encoding = encoding_of(before)
        lines = text.replace("\n", "\r\n") if "\r\n" in before.decode(encoding, errors="replace") else text
        replace_file(real, lines.encode(encoding, errors="replace"))
        real.chmod(mode)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}); nothing was changed") from None
