"""The machine of `load-ladder` and `oil-off`."""

from pydantic import Field

from bench import Millimetres
from protocols.quantities import Rpm
from protocols.tribology.machine import MachineSettings
from protocols.tribology.pickup import Pickup


class RingSettings(MachineSettings):
    speed: Rpm = Field(500.0, gt=0)
    """Of the ring."""
    ring_diameter: Millimetres = Field(35.0, gt=0)
    """Of the turning part, at whose rim the friction acts."""

    @property
    def pickup(self) -> Pickup:
        return Pickup(arm=self.ring_diameter / 2000)
