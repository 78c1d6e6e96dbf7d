"""What is known of an actuator: what it was told, what it acknowledged, and how sure its stop is."""

from enum import StrEnum

from bench.hardware.benchfile import Actuator
from bench.hardware.link import Link
from bench.safety.witness import Witness


class State(StrEnum):
    """In the words of the screen."""

    UNKNOWN = "unknown"
    DRIVEN = "driven"
    IDLE = "idle"
    """The test itself has set the safe value, and nobody has read it back."""
    STOPPING = "stopping"
    SENT = "only sent"
    """It was sent the stop, and cannot confirm it."""
    SAFE = "safe"
    UNCONFIRMED = "NOT SAFE"


class Standing:
    def __init__(self, name: str, actuator: Actuator) -> None:
        self.name, self.actuator = name, actuator
        self.state = State.UNKNOWN
        self.asked = actuator.safe
        """The latest set-point, whatever became of it."""
        self.at_least = actuator.safe
        """The output is no nearer to safe than this, so a ramp from here never raises it."""
        self.set_over: Link | None = None
        """The link on which that was last known. Whatever is behind a new one may have been reset."""
        self.may_be_driven = False
        self.needs_stopping = False
        """It has been driven since its last stop."""
        self.ever_driven = False
        self.seen_turning = False
        """Its instrument took the latest stop, and its witness disagreed."""
        self.witness: Witness | None = None

    def assume_driven(self) -> None:
        """For one that somebody else has left in a state that is not known."""
        self.may_be_driven = self.needs_stopping = self.ever_driven = True

    def ask(self, value: float) -> None:
        """Until it is acknowledged, a command may or may not have been carried out."""
        safe = self.actuator.safe
        same_side = (value - safe) * (self.at_least - safe) > 0
        self.at_least = min(value, self.at_least, key=lambda each: abs(each - safe)) if same_side else safe
        self.asked = value
        if value != safe:
            self.state = State.DRIVEN
            self.assume_driven()

    def acknowledge(self, value: float) -> None:
        if value != self.asked:  # a later command is under way
            return
        self.at_least = value
        if value == self.actuator.safe and self.state is State.DRIVEN:
            self.state, self.may_be_driven = State.IDLE, False

    def lower(self, value: float) -> None:
        """A step of the stop."""
        self.asked = self.at_least = value

    def stopped(self, *, confirmed: bool) -> None:
        self.state = State.SAFE if confirmed else State.SENT
        self.may_be_driven = self.needs_stopping = False
