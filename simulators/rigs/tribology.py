"""The seven simulated tribometers."""

import numpy as np
from pydantic import Field

from bench import Array, Signal
from simulators.plants import dry_contacts as dry
from simulators.plants import oiled_contacts as oiled
from simulators.plants.oils import Oil
from simulators.rigs.tribometer import Layout, Sensor, Tribometer, TribometerParameters

OIL_TEMPERATURE = Sensor("temperature", "degC", 30.0, "of the oil; optional")


def _force(per_volt: float) -> Sensor:
    return Sensor("friction", "N", per_volt, "the force along the sliding; its sign does not matter")


def _torque(per_volt: float) -> Sensor:
    return Sensor("torque", "N*m", per_volt, "of friction; keep its trip above that of a seizure")


class PinParameters(TribometerParameters):
    contact: dry.Pair = dry.Pair()


class PinOnDiscRig(Tribometer[PinParameters]):
    """A pin on a turning or reciprocating disc, with a depth gauge and a balance."""

    parameters_model = PinParameters
    layout = Layout(
        "Pin-on-disc tribometer",
        _force(25.0),
        Sensor("depth", "mm", 1.0, "grows as the pin wears; only for wear_from = depth"),
        max_rpm=1200.0,
        max_load=80.0,
        balance=(220.0, 5),
    )

    def new_contact(self) -> dry.PinOnDisc:
        return dry.PinOnDisc(self.parameters.contact, self.random)

    def sensed(self, name: str) -> Signal:
        felt, turns = super().sensed(name), super().sensed("turns")
        if name != "friction":
            return felt
        return lambda times: felt(times) * (1 if self.contact.state["motion"] == "rotating" else _way(turns(times)))


class OilParameters(TribometerParameters):
    oil: Oil = Field(default_factory=lambda: Oil.model_validate({}))


class FourBallRig(Tribometer[OilParameters]):
    """A four-ball machine, with one of nine oils."""

    parameters_model = OilParameters
    layout = Layout("Four-ball machine", _torque(4.0), OIL_TEMPERATURE, max_rpm=1800.0, max_load=8000.0)
    demo_speed = 20.0

    def new_contact(self) -> oiled.FourBalls:
        return oiled.FourBalls(self.parameters.oil, self.random)


class RingOnRollerRig(Tribometer[OilParameters]):
    """A ring on a roller in a bath of one of nine oils, with a balance."""

    parameters_model = OilParameters
    layout = Layout("Ring-on-roller machine", _torque(0.2), OIL_TEMPERATURE, 1800.0, 80.0, balance=(220.0, 5))
    demo_speed = 50.0

    def new_contact(self) -> oiled.RingOnRoller:
        return oiled.RingOnRoller(self.parameters.oil, self.random)


class JournalParameters(TribometerParameters):
    bearing: oiled.Bearing = oiled.Bearing()


class JournalBearingRig(Tribometer[JournalParameters]):
    """A shaft in bearing blocks with a circular or an elliptical bore."""

    parameters_model = JournalParameters
    layout = Layout("Journal bearing machine", _torque(4.0), OIL_TEMPERATURE, max_rpm=1800.0, max_load=2000.0)

    def new_contact(self) -> oiled.JournalBearing:
        return oiled.JournalBearing(self.parameters.bearing, self.random)


class AbrasiveParameters(TribometerParameters):
    abrasive: dry.Abrasive = dry.Abrasive()


class AbrasiveRollerRig(Tribometer[AbrasiveParameters]):
    """A free roller on a driven plate under loose sand, with a balance."""

    parameters_model = AbrasiveParameters
    layout = Layout(
        "Abrasive rolling machine",
        _force(250.0),
        Sensor("roller_speed", "rpm", 20.0, "from a tachometer on the free roller"),
        max_rpm=15.0,
        max_load=8000.0,
        balance=(1200.0, 4),
    )

    def new_contact(self) -> dry.RollerOnSand:
        return dry.RollerOnSand(self.parameters.abrasive, self.random)


class ScratchParameters(TribometerParameters):
    groove: dry.Groove = dry.Groove()


class ScratchRig(Tribometer[ScratchParameters]):
    """A diamond on a slowly turning specimen, with a depth gauge."""

    parameters_model = ScratchParameters
    layout = Layout(
        "Scratch tester", _force(5.0), Sensor("depth", "um", 12.0, "grows as the diamond sinks"), 30.0, 20.0
    )
    demo_speed = 4.0

    def new_contact(self) -> dry.DiamondInGroove:
        return dry.DiamondInGroove(self.parameters.groove, self.random)


class PendulumParameters(TribometerParameters):
    bearing: dry.Dish = dry.Dish()


class FrictionPendulumRig(Tribometer[PendulumParameters]):
    """A friction pendulum bearing under a press, pushed to and fro by a crank."""

    parameters_model = PendulumParameters
    layout = Layout(
        "Friction pendulum stand",
        Sensor("friction", "N", 3000.0, "the horizontal force"),
        Sensor("displacement", "mm", 60.0, "of the slider"),
        max_rpm=60.0,
        max_load=50_000.0,
    )
    demo_speed = 2.0

    def new_contact(self) -> dry.FrictionPendulum:
        return dry.FrictionPendulum(self.parameters.bearing, self.random)

    def sensed(self, name: str) -> Signal:
        felt, turns, restoring = map(super().sensed, (name, "turns", "restoring"))
        return (lambda times: felt(times) * _way(turns(times)) + restoring(times)) if name == "friction" else felt


def _way(turns: Array) -> Array:
    """The direction in which a crank is pushing. Taken at each sample, so that no reversal is smeared."""
    return np.asarray(np.sign(np.cos(2 * np.pi * turns)))
