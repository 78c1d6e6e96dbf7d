"""What the rigs are put together from. A piece of a bench file leaves its last line open, and more keys may follow."""

from bench import Signal, constant
from simulators.instruments.di4108 import Di4108

ANY_PORT = "# a port such as COM3, a pyserial URL or a VISA resource"
IN_ORDER = "# Actuators are made safe in the order in which they are written."

DAQ = f'[instruments.daq]\ndriver = "di4108"\naddress = "/dev/ttyACM0"   {ANY_PORT}'
AMPLIFIER = f'[instruments.amplifier]\ndriver = "gsv8"\naddress = "/dev/ttyUSB0"   {ANY_PORT}'
LASER = '[instruments.laser]\ndriver = "ild1420"\naddress = "/dev/ttyUSB1"'
SUPPLY = '[instruments.supply]\ndriver = "e36312a"\naddress = "TCPIP::supply.example::5025::SOCKET"'


def noted(line: str, note: str) -> str:
    return f"{line:26} # {note}" if note else line


def drive_on(port: str) -> str:
    return f'[instruments.drive]\ndriver = "ms300"\naddress = "{port}"'


def channel(name: str, source: str, unit: str = "", scale: float = 0, note: str = "") -> str:
    lines = [noted(f"[channels.{name}]", note), f'source = "{source}"']
    if unit:
        lines.append(f'unit = "{unit}"')
    if scale:
        lines.append(f"scale = {scale}")
    return "\n".join(lines)


def calibration(scale: float, sensor: str) -> str:
    return f"""\
{noted(f"scale = {scale}", "channel = scale * reading + offset")}
# sensor = "{sensor}"
# calibration_due = 2030-03-01"""


def actuator(name: str, source: str, least: float, most: float, unit: str, scale: float = 0, per: str = "") -> str:
    """It is safe at zero. A `scale`, if it has one, is in its `unit` for each `per`."""
    scale_line = noted(f"scale = {scale}", f"{unit} for each {per}") + "\n" if scale else ""
    limits = f'min = "{least:g} {unit}"\nmax = "{most:g} {unit}"\nsafe = "0 {unit}"'
    return f'[actuators.{name}]\nsource = "{source}"\nunit = "{unit}"\n{scale_line}{limits}'


def motor(name: str, least: float, most: float, unit: str, *, per_hertz: float) -> str:
    return actuator(name, "drive.frequency", least, most, unit, per_hertz, "hertz of the drive")


def emergency_stop(source: str = "daq.d0") -> str:
    return f'[emergency_stop]           # wired so that a cut cable also stops\nsource = "{source}"\nstop_when = "low"'


def daq(**inputs: Signal) -> Di4108:
    """With its emergency stop released."""
    return Di4108(d0=constant(1.0), **inputs)


def scaled(signal: Signal, gain: float) -> Signal:
    return lambda times: gain * signal(times)
