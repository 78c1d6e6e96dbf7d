"""What every small bench is built from: one DAQ for all sensors, a supply for a solenoid, a drive for a motor."""

from simulators.instruments.e36312a import E36312a
from simulators.rigs import parts

SUPPLY = f"""
{parts.SUPPLY}
rate = "2 Hz"
voltage = "24 V"           # the ceiling for the solenoid
"""

DRIVE = f"""
{parts.drive_on("/dev/ttyUSB0")}
rate = "4 Hz"
"""


def bench_file(name: str, rate: str, *tables: str) -> str:
    return f"""\
name = "{name}"

# Each channel on it = scale * volts + offset.
{parts.DAQ}
rate = "{rate}"
packet = "0.05 s"
{"".join(tables)}
{parts.emergency_stop()}
"""


def solenoid(name: str, comment: str) -> str:
    """The table of a switch that `Solenoid` stands behind."""
    return f"""
{parts.noted(f"[actuators.{name}]", comment)}
source = "supply.current2"
scale = 2.0                # on is 0.5 A; on a relay, leave this out
safe = "off"
"""


class Solenoid(E36312a):
    """The supply with a 24 V coil on it. `pull` is the current as a share of 0.5 A."""

    def __init__(self) -> None:
        super().__init__(resistance=40.0, inductance=0.4)
        self.pull = parts.scaled(self.current(2), 2.0)
