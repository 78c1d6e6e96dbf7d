"""The bench file of the sawmill, for any number of blades."""

from simulators.rigs.parts import AMPLIFIER, IN_ORDER, LASER, actuator, drive_on, emergency_stop, motor


def load_cell(blade: int) -> tuple[str, str]:
    """The amplifier and the input of a blade's tension. The last input of the first one takes the side force."""
    return ("amplifier", str(blade)) if blade < 8 else ("amplifier2", str(blade - 7))


def bench_file(blades: int) -> str:
    def each(line: str, count: int = blades, first: int = 0, size: int = 1) -> str:
        """The line for each blade: <n> is its number, <i> counts from 0, and <at> is an address."""
        return "\n".join(
            line.replace("<n>", str(index + 1))
            .replace("<i>", str(index))
            .replace("<at>", str(first + size * index))
            .replace("<cell>", ".".join(load_cell(index + 1)))
            for index in range(count)
        )

    position = 'type = "int32", scale = 0.001, offset = -500, unit = "mm", invalid = [2147483647]'
    height = 'type = "int16", scale = 0.001, unit = "mm", invalid = [32767]'
    within = 'unit = "mm", trip_below = "-400 mm", trip_above = "400 mm"'
    speed = 'type = "int16", scale = 0.001, unit = "mm/s"'
    second_amplifier = '\n[instruments.amplifier2]\ndriver = "gsv8"\naddress = "/dev/ttyUSB3"\nrate = "100 Hz"\n'
    return f"""\
name = "Gang saw"

{AMPLIFIER}
rate = "100 Hz"
{second_amplifier if blades > 7 else ""}
# Looks at the middle of the first blade.
{LASER}
rate = "1000 Hz"

{drive_on("/dev/ttyUSB2")}

[instruments.plc]
driver = "modbus"
address = "socket://plc.example:502"
framing = "tcp"            # or "rtu", with a serial port as the address
rate = "20 Hz"
word_order = "high-first"
heartbeat = "heartbeat"    # program the PLC to drop its outputs when this stands still

[instruments.plc.registers]   # addresses count from 0; value = scale * raw + offset
index = {{ table = "input", address = 0, bit = 0 }}
stop = {{ table = "input", address = 0, bit = 1 }}
feed_speed = {{ table = "input", address = 1, type = "int16", scale = 0.001, unit = "m/min", invalid = [32767] }}
travel = {{ table = "input", address = 2, type = "float32", unit = "mm" }}
power = {{ table = "input", address = 4, type = "float32", unit = "kW" }}
{each(f'lift<n> = {{ table = "input", address = <at>, {height} }}', 2, 6)}
{each(f'wedge<n> = {{ table = "input", address = <at>, {position} }}', 2, 8, 2)}
{each(f'module<n> = {{ table = "input", address = <at>, {position} }}', first=12, size=2)}
heartbeat = {{ address = 0 }}
feed = {{ address = 1, scale = 0.001, unit = "m/min", feedback = "feed_speed", tolerance = 0.02 }}
{each(f"lifter<n> = {{ address = <at>, {speed} }}", 2, 2)}
{each(f"wedge_drive<n> = {{ address = <at>, {speed} }}", 2, 4)}
positioner = {{ address = 6, {speed} }}
pusher = {{ address = 7, scale = 0.001, unit = "mm" }}
air = {{ table = "coil", address = 0 }}
spray = {{ table = "coil", address = 1 }}
tapper = {{ table = "coil", address = 2 }}
{each('coupling<n> = { table = "coil", address = <at> }', first=8)}

[instruments.nodes]
driver = "mqtt"
address = "mqtt://broker.example:1883"
rate = "10 Hz"             # of the thickness gauge
stale_after = "2.5 s"      # a topic with no fresh reading for this long stops the rig

[instruments.nodes.topics]
temperature = {{ topic = "mill/blade/temperature", unit = "degC" }}   # a bare number
vibration = {{ topic = "mill/frame", path = "acceleration.z", time = "t", rate = "400 Hz", unit = "m/s^2" }}
{each('board<n> = { topic = "mill/gauge", path = "mm[<i>]", time = "ms", time_unit = "ms", unit = "mm" }', blades - 1)}

[channels]                 # a trip stops the rig
# Blades count from the laser's side. For another blade, add a tension, a module, a coupling and a board.
{each('tension<n> = { source = "<cell>", unit = "N", trip_above = "1200 N" }')}
side_force = {{ source = "amplifier.8", unit = "N", trip_above = "100 N" }}
deflection = {{ source = "laser.distance", unit = "mm", offset = -5.0, trip_below = "-4 mm", trip_above = "4 mm" }}
speed = {{ source = "drive.speed", unit = "rpm", trip_above = "3200 rpm" }}
index = {{ source = "plc.index" }}   # on while the shafts are at their index position
{each('lift<n> = { source = "plc.lift<n>", unit = "mm", trip_above = "14 mm" }', 2)}
# Modules and wedges count from the centre line of the feed, upwards with the blades' numbers.
{each(f'module<n> = {{ source = "plc.module<n>", {within} }}')}
{each(f'wedge<n> = {{ source = "plc.wedge<n>", {within} }}', 2)}
feed_speed = {{ source = "plc.feed_speed", unit = "m/min", trip_above = "9 m/min" }}
travel = {{ source = "plc.travel", unit = "mm" }}
power = {{ source = "plc.power", unit = "kW", trip_above = "25 kW" }}
# A thermometer that has come off reads zero.
temperature = {{ source = "nodes.temperature", unit = "degC", trip_below = "1 degC", trip_above = "180 degC" }}
vibration = {{ source = "nodes.vibration", unit = "m/s^2", trip_below = "-40 m/s^2", trip_above = "40 m/s^2" }}
# The gauge reads zero while there is no wood under it.
{each('board<n> = { source = "nodes.board<n>", unit = "mm", trip_above = "300 mm" }', blades - 1)}

{IN_ORDER}
{actuator("feed", "plc.feed", 0, 8, "m/min")}
settle = "0.3 s"           # the cant is at rest before the blades slow down

{motor("spindle", 0, 3000, "rpm", per_hertz=60.0)}

{each(_motion("lifter<n>", 2.5), 2)}
{_motion("positioner", 10)}
{each(_motion("wedge_drive<n>", 10), 2)}
# Bends the first blade sideways, through the side-force cell.
{actuator("pusher", "plc.pusher", 0, 3, "mm")}

{"".join(map(_switch, ["tapper", *(f"coupling{index + 1}" for index in range(blades)), "spray", "air"]))}\
{emergency_stop("plc.stop")}

{_INTERLOCKS}"""


def _motion(name: str, speed: float) -> str:
    return actuator(name, f"plc.{name}", -speed, speed, "mm/s") + "\n"


def _switch(name: str) -> str:
    return f'[actuators.{name}]\nsource = "plc.{name}"\nsafe = "off"\n\n'


_INTERLOCKS = """\
# An interlock lets its actuators leave their safe state only while all that it requires holds, in any protocol.
[[interlocks]]
name = "no rotation with a coupling engaged"
actuators = ["spindle"]
requires = { "coupling*" = { max = "off" } }

[[interlocks]]
name = "no rotation with a tension out of range"
actuators = ["spindle"]
requires = { "tension*" = { min = "180 N", max = "850 N" } }

[[interlocks]]
name = "no adjusting while turning"
actuators = ["coupling*", "positioner", "lifter*", "wedge_drive*", "pusher", "tapper"]
requires = { spindle = { max = "0 rpm" }, speed = { max = "1 rpm" } }

[[interlocks]]
name = "no positioning under tension"
actuators = ["coupling*", "positioner"]
requires = { "tension*" = { max = "30 N" } }

[[interlocks]]
name = "no positioning off the index"
actuators = ["coupling*", "positioner"]
requires = { index = { min = "on" } }

[[interlocks]]
name = "lifters in step"
actuators = ["lifter*"]
requires = { lift1 = { minus = "lift2", min = "-0.5 mm", max = "0.5 mm" } }

[[interlocks]]
name = "no feed below speed"
actuators = ["feed"]
requires = { spindle = { min = "2250 rpm" }, speed = { min = "2250 rpm" } }
"""
