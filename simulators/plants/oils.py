"""Nine oils, after Nigmatullin and others, Vestnik Mashinostroeniya 2021, no. 3.

"Full" is the oxidised oil with 0.3 % serpentinite and 0.05 % manganese dioxide.
"""

import re
from typing import Annotated, Any

from pydantic import Field, model_validator

from bench import Millimetres, Newtons, Seconds, Settings, Unit

# Published: the weld and critical loads, the wear scar, the scar areas, the seizure loads up to 25 N, and the dry
# times of the oxidised and full oils. Ours: 30 N for the oils that did not seize, the other dry times, and the film.
_KEYS = ("weld_load", "critical_load", "wear_scar", "scar_areas", "seizure_load", "dry_time", "film")
PRESETS = {
    "I-40": (1260, 560, 0.90, [3.20], 10, 8, False),
    "I-40 oxidised": (2370, 800, 0.70, [1.60, 2.20, 2.80, 3.10], 25, 32, False),
    "I-40 full": (2660, 890, 0.60, [1.30, 1.95, 2.30, 2.50, 2.90], 30, 223, True),
    "KS-19": (1880, 800, 0.80, [2.85, 3.10], 15, 12, False),
    "KS-19 oxidised": (2820, 890, 0.65, [1.45, 1.95, 2.65, 2.90], 25, 45, False),
    "KS-19 full": (3550, 1060, 0.48, [1.00, 1.45, 1.75, 1.80, 2.10], 30, 259, True),
    "PN-6": (1330, 750, 0.85, [2.65, 2.90], 15, 14, False),
    "PN-6 oxidised": (2990, 1000, 0.63, [1.25, 1.70, 2.45, 2.70], 25, 50, False),
    "PN-6 full": (3760, 1120, 0.45, [0.90, 1.30, 1.55, 1.70, 2.00], 30, 288, True),
}
USUAL = "I-40 oxidised"


class Oil(Settings):
    preset: str
    """The oil that gives whatever is not set."""
    weld_load: Newtons = Field(gt=0)
    """Four balls weld from this load on."""
    critical_load: Newtons = Field(gt=0)
    """The highest load at which they do not seize."""
    wear_scar: Millimetres = Field(gt=0, le=5)
    """After an hour at 400 N."""
    scar_areas: list[Annotated[float, Unit("mm^2"), Field(gt=0)]] = Field(min_length=1)
    """On the roller, after 15 minutes at 5 N, at 10 N and so on."""
    seizure_load: Newtons = Field(gt=0)
    """Ring and roller seize from this load on."""
    dry_time: Seconds = Field(gt=0)
    """How long they last at 10 N once the oil is gone."""
    film: bool
    """It leaves a hard film on the parts."""

    @model_validator(mode="before")
    @classmethod
    def _from_preset(cls, given: Any) -> dict[str, Any]:
        own: dict[str, Any] = given if isinstance(given, dict) else {"preset": given}
        name = next((name for name in PRESETS if _folded(name) == _folded(str(own.get("preset", USUAL)))), None)
        if name is None:
            raise ValueError(f"one of these oils is needed: {', '.join(PRESETS)}")
        return dict(zip(_KEYS, PRESETS[name], strict=True)) | own | {"preset": name}


def _folded(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower()).replace("oxidized", "oxidised")
