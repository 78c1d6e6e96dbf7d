"""The plan of a shaped random test."""

import math
import os
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field, field_validator, model_validator

from bench import Array, Hertz, Percent, Seconds, Settings
from bench.analysis.profiles import Profile
from protocols.quantities import Decibels, G
from protocols.vibration.psd_profiles import BUNDLED, Breakpoints, Recorded, from_breakpoints, from_recording
from protocols.vibration.shaker_ratings import Ratings

MOST_LINES = 12_800
TABLE = "breakpoints"


class RandomPsdSettings(Settings):
    profile: str = "navmat"
    """navmat, gevs-qualification, gevs-acceptance, minimum-integrity, common-carrier or earthquake;
    or the path of a recording, whose spectrum is then the target."""
    breakpoints: Breakpoints = []
    """A table that takes the place of the profile, such as [["20 Hz", "0.01 g^2/Hz"], ["500 Hz", "0.04 g^2/Hz"]]."""
    recorded: Recorded = Recorded()
    """For a recording: its channel, and its rate and unit if it does not tell them."""
    band_from: Hertz | None = Field(None, ge=0.5)
    """Use the target only from this frequency..."""
    band_to: Hertz | None = Field(None, ge=1)
    """...to this one."""
    rms: G | None = Field(None, ge=1e-6)
    """Scale the target to this RMS."""
    duration: Seconds | None = Field(None, gt=0, le=1e8)
    """Time at full level. The default is 60 s, or one complete average if that takes longer."""
    resolution: Hertz | None = Field(None, ge=0.05)
    """Spacing of the lines. The default is a quarter of the lowest frequency, or less for a narrow band."""
    degrees_of_freedom: int = Field(120, ge=30, le=2000)
    """Of one complete average."""
    tolerance: Decibels = Field(3.0, gt=0, le=20)
    """A line further from the target is out of tolerance."""
    abort: Decibels = Field(6.0, gt=0, le=40)
    """The test stops if more than 2 % of the lines are further from the target."""
    rms_tolerance: Percent = Field(10.0, gt=0, le=50)
    """How far the RMS may be from the target's."""
    start_level: Decibels = Field(-24.0, ge=-40, le=0)
    """The first of the steps up to full level."""
    level_step: Decibels = Field(6.0, ge=1, le=12)
    """From one step to the next."""
    controls: list[str] = Field(["control"], min_length=1, max_length=16)
    """The control channels. Their spectra are averaged."""
    response_limit: Breakpoints = []
    """The drive is notched where the channel `response` would pass this spectrum. Written like breakpoints."""
    clipping: float = Field(4.0, ge=3, le=10)
    """The drive's peaks are held to this many times its RMS."""
    shaker: Ratings = Ratings()
    """The shaker's ratings, which three times the target's RMS must not pass."""

    @model_validator(mode="before")
    @classmethod
    def _table_replaces_the_default(cls, given: Any) -> Any:
        """So that no report names a profile that was not run."""
        if isinstance(given, dict) and given.get("breakpoints") and given.get("profile", "navmat") == "navmat":
            return given | {"profile": TABLE}
        return given

    @field_validator("profile", mode="before")
    @classmethod
    def _known(cls, profile: Any) -> str:
        if not isinstance(profile, str):
            raise ValueError("a name or a path is needed; a table goes into breakpoints")
        if profile.strip().lower() in (*BUNDLED, TABLE):
            return profile.strip().lower()
        found = os.path.exists(Path(profile))  # noqa: PTH110 (Path.exists raises for a name that is too long)
        if not profile.strip() or len(profile) > 4096 or not found:
            raise ValueError(f"the path of a recording is needed, or one of {', '.join(BUNDLED)}")
        return str(Path(profile).resolve())  # so that a resume finds it from any folder

    @model_validator(mode="after")
    def _can_be_run(self) -> "RandomPsdSettings":
        if self.abort < self.tolerance:
            raise ValueError("abort must not be less than tolerance")
        if len(set(self.controls)) < len(self.controls) or "response" in self.controls:
            raise ValueError("controls must name each channel once, and not response")
        if bool(self.breakpoints) != (self.profile == TABLE):
            raise ValueError("give either a profile or breakpoints")
        target = self.target
        if self.spacing > (most := min(target.low / 2, (target.high - target.low) / 8)):
            raise ValueError(f"resolution must be {most:g} Hz or finer for this band")
        if target.high / self.spacing > MOST_LINES or self.spacing < 0.05:
            raise ValueError(
                f"lines {self.spacing:g} Hz apart are too fine, or more than {MOST_LINES}; "
                "set a coarser resolution, or change the band"
            )
        if self.seconds < 2 / self.spacing:
            raise ValueError(f"duration must be {2 / self.spacing:g} s or more at this resolution")
        if self.response_limit and not np.isfinite(self.limit_at(np.geomspace(target.low, target.high, 999))).any():
            raise ValueError("response_limit lies outside the target's band")
        self.shaker.require("at 3σ the target", *(3 * target.rms(integrations) for integrations in range(3)))
        return self

    @cached_property
    def target(self) -> Profile:
        if self.breakpoints:
            whole = from_breakpoints(self.breakpoints)
        elif self.profile in BUNDLED:
            whole = BUNDLED[self.profile]
        else:
            whole = from_recording(Path(self.profile), self.recorded, self.band_from, self.band_to)
        low, high = max(self.band_from or 0, whole.low), min(self.band_to or math.inf, whole.high)
        if low >= high:
            raise ValueError(f"band_from and band_to leave nothing of the target's {whole.low:g} to {whole.high:g} Hz")
        return whole.between(low, high).scaled_to(self.rms) if self.rms else whole.between(low, high)

    @property
    def spacing(self) -> float:
        low, high = self.target.low, self.target.high
        return self.resolution or low / max(4, math.ceil(100 * low / (high - low)))

    @property
    def one_average(self) -> float:
        """Seconds, with a segment to spare."""
        return (self.degrees_of_freedom * 19 / 36 + 3) / 2 / self.spacing

    @property
    def seconds(self) -> float:
        return self.duration or max(60.0, math.ceil(self.one_average))

    @property
    def levels(self) -> list[float]:
        """The steps below full level, in dB."""
        return [float(level) for level in np.arange(self.start_level, -1e-9, self.level_step)]

    def limit_at(self, frequencies: Array) -> Array:
        """The response limit, which is infinite outside its own band."""
        limit = from_breakpoints(self.response_limit)
        return np.where((frequencies >= limit.low) & (frequencies <= limit.high), limit.at(frequencies), np.inf)
