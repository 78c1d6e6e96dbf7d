"""The control loop shares the interpreter with the screen."""

import gc
import sys


def give_control_priority() -> None:
    sys.setswitchinterval(0.0005)  # drawing then holds up a trip for this long at most, not for 5 ms each time
    gc.freeze()  # a full collection would walk every imported module, for tens of milliseconds
