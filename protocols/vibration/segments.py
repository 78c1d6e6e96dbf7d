"""How long the segments of a recording's Welch spectrum are, and which of its lines are looked at."""

import math

import numpy as np
from pydantic import Field

from bench import Findings, Hertz, InputError, Samples
from protocols.vibration.even_samples import usual_length
from protocols.vibration.measured_part import PartSettings

LINES_BELOW = 4
"""Up to the band's lowest frequency, and across it. With fewer, the window's main lobe blurs the lowest lines."""


class SpectrumSettings(PartSettings):
    segment: int | None = Field(None, ge=8, le=2**22)
    """Samples in one average. The default is the power of two, up to 8192, that gives about 16 averages or more; or
    longer, so that four lines or more lie below band_from."""
    band_from: Hertz | None = Field(None, gt=0)
    """Look only from this frequency..."""
    band_to: Hertz | None = Field(None, gt=0)
    """...to this one."""


def choose_segment(
    source: str, rate: float, stretches: list[Samples], settings: SpectrumSettings, findings: Findings, fewest: int
) -> int:
    """For the sake of a low band, the default grows until the record holds only `fewest` segments end to end."""
    lengths = np.array([len(stretch) for stretch in stretches])
    low, high = settings.band_from or 0.0, settings.band_to or math.inf
    if low > high:
        raise InputError(f"band_from is {low:g} Hz, above band_to at {high:g} Hz; exchange them")
    needed = LINES_BELOW * rate / min(low or math.inf, high - low or math.inf)
    most = min(usual_length(stretches), lengths.sum() / fewest, 2**22)
    plain = 2 ** int(math.log2(max(min(lengths.sum() / 8, most, 8192), 8)))
    segment = settings.segment or max(plain, min(2 ** math.ceil(math.log2(max(needed, 1))), int(most)))
    if segment > lengths.max():
        remedy = "set a smaller segment" if lengths.max() >= 8 else "a spectrum needs a longer recording"
        raise InputError(f"{source}: has {lengths.max()} samples in a row, fewer than {segment}; {remedy}")
    if segment < 0.99 * needed:
        remedy = f"set segment={math.ceil(needed)} or more" if needed <= most else "use a longer recording"
        findings.remark(
            f"Segments of {segment} samples are too short for the band: its lines are {rate / segment:.4g} Hz apart, "
            f"which blurs the spectrum at its low end; {remedy}."
        )
    if (used := lengths[lengths >= segment].sum() / lengths.sum()) < 0.9:
        findings.remark(f"Only {100 * used:.0f} % of the samples lie in stretches that are as long as a segment.")
    return segment


def band_of(rate: float, segment: int, settings: SpectrumSettings, findings: Findings) -> tuple[float, float]:
    low, high = settings.band_from or rate / segment / 2, settings.band_to or rate / 2
    lines = np.fft.rfftfreq(segment, 1 / rate)
    if not ((lines >= low) & (lines <= high)).any():
        raise InputError(
            f"no spectral line lies between band_from and band_to; the lines are {lines[1]:.4g} Hz apart, and go up "
            f"to {rate / 2:g} Hz"
        )
    if high > rate / 2 * 1.001:
        findings.remark(f"The band ends at {rate / 2:.7g} Hz, half the rate, and not at {high:g} Hz.")
    return low, high
