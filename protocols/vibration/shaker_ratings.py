"""What the shaker can do, checked before anything is asked of it."""

from pydantic import Field

from bench import Millimetres, Newtons, Settings
from bench.analysis import GRAVITY
from protocols.quantities import G, Kilograms, MetresPerSecond


class Ratings(Settings):
    """From the shaker's data sheet. The defaults are those of the simulated one."""

    force: Newtons = Field(2000.0, gt=0)
    """Peak force."""
    moving_mass: Kilograms = Field(3.0, gt=0)
    """Armature, fixture and specimen together."""
    acceleration: G = Field(100.0, gt=0)
    """Peak acceleration of the bare table."""
    velocity: MetresPerSecond = Field(1.8, gt=0)
    """Peak velocity."""
    stroke: Millimetres = Field(25.0, gt=0)
    """Travel from peak to peak."""

    @property
    def most_acceleration(self) -> float:
        """In g, with the load."""
        return min(self.acceleration, self.force / self.moving_mass / GRAVITY)

    def require(self, what: str, acceleration: float, velocity: float, displacement: float) -> None:
        """Takes peaks in g, g·s and g·s². Raises ValueError for the first rating that they pass."""
        demands = {
            "acceleration": (acceleration, "g"),
            "force": (acceleration * GRAVITY * self.moving_mass, "N"),
            "velocity": (velocity * GRAVITY, "m/s"),
            "stroke": (2000 * displacement * GRAVITY, "mm"),
        }
        for name, (needed, unit) in demands.items():
            if not needed <= getattr(self, name):
                raise ValueError(
                    f"{what} needs {needed:.4g} {unit}, but shaker.{name} is {getattr(self, name):g} {unit}; "
                    "ask for less, or enter the shaker's true ratings"
                )
