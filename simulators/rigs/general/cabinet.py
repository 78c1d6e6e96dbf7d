"""What every small bench is built from: one DAQ for all sensors, a supply for a solenoid, a drive for a motor."""

from bench import Signal, constant
from simulators.instruments.di4108 import Di4108
from simulators.instruments.e36312a import E36312a

SUPPLY = """
[instruments.supply]
driver = "e36312a"
address = "TCPIP::supply.example::5025::SOCKET"
rate = "2 Hz"
voltage = "24 V"           # the ceiling for the solenoid
"""

DRIVE = """
[instruments.drive]
driver = "ms300"
address = "/dev/ttyUSB0"
rate = "4 Hz"
"""


def bench_file(name: str, rate: str, *tables: str) -> str:
    return f"""\
name = "{name}"

[instruments.daq]          # each channel on it = scale * volts + offset
driver = "di4108"
address = "/dev/ttyACM0"   # a port such as COM3, or a pyserial URL
rate = "{rate}"
packet = "0.05 s"
{"".join(tables)}
[emergency_stop]           # wired so that a cut cable also stops
source = "daq.d0"
stop_when = "low"
"""


def solenoid(name: str, comment: str) -> str:
    """The table of a switch that `Solenoid` stands behind."""
    return f"""
{f"[actuators.{name}]":26} # {comment}
source = "supply.current2"
scale = 2.0                # on is 0.5 A; on a relay, leave this out
safe = "off"
"""


def daq(**inputs: Signal) -> Di4108:
    """With its emergency stop released."""
    return Di4108(d0=constant(1.0), **inputs)


def scaled(signal: Signal, gain: float) -> Signal:
    return lambda times: gain * signal(times)


class Solenoid(E36312a):
    """The supply with a 24 V coil on it. `pull` is the current as a share of 0.5 A."""

    def __init__(self) -> None:
        super().__init__(resistance=40.0, inductance=0.4)
        self.pull = scaled(self.current(2), 2.0)
