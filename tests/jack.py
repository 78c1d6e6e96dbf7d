"""A JACK dummy server of our own, with the simulated shaker as a client that poses as a sound card."""

import contextlib
import os
import subprocess
import sys
import uuid
from pathlib import Path

from tests.processes import program

RATE, PERIOD = 48000, 8192
BENCH = f"""\
name = "Shaker behind JACK"
simulated = true

[instruments.card]
driver = "soundcard"
address = "PortAudio"   # the name under which the simulated shaker is a JACK client
rate = "{RATE} Hz"
block = "0.2 s"
buffer = "1 s"

[channels.control]
source = "card.in1"
unit = "g"
scale = 100.0

[actuators.drive]
source = "card.out1"
unit = "V"
scale = 10.0
min = "-10 V"
max = "10 V"
safe = "0 V"
ramp = "0.2 s"
"""


@contextlib.contextmanager
def shaker_behind_jack(folder):
    """Yields the environment in which a process finds this server and no other device. The bench is bench.toml."""
    name = f"hilbench-{uuid.uuid4().hex[:8]}"
    (folder / "bench.toml").write_text(BENCH)
    (folder / "no-alsa.conf").write_text("pcm.default { type null }\n")  # with none at all, PortAudio aborts
    environment = os.environ | {
        "JACK_DEFAULT_SERVER": name,
        "JACK_NO_START_SERVER": "1",
        "JACK_NO_AUDIO_RESERVATION": "1",
        "ALSA_CONFIG_PATH": str(folder / "no-alsa.conf"),
    }
    # In synchronous mode the server waits for a late client, as a busy machine needs.
    server = [program("jackd"), "-n", name, "-r", "-S", "-t", "2000", "-d", "dummy", f"-r{RATE}", f"-p{PERIOD}"]
    with _running(server, environment, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL):
        waiting = [program("jack_wait"), "-s", name, "-w", "-t", "30"]
        subprocess.run(waiting, env=environment, check=True, capture_output=True)
        client = [sys.executable, "-m", "tests.jack"]
        with _running(client, environment, cwd=Path(__file__).parents[1], stdout=subprocess.PIPE) as shaker:
            assert shaker.stdout.readline() == b"ready\n"
            yield environment


@contextlib.contextmanager
def _running(command, environment, **options):
    with subprocess.Popen(command, env=environment, stdin=subprocess.PIPE, **options) as process:
        try:
            yield process
        finally:
            process.stdin.close()
            if "tests.jack" not in command:
                process.terminate()
            try:
                process.wait(10)
            except subprocess.TimeoutExpired:
                process.kill()


def _be_the_shaker():
    import numpy as np
    import sounddevice

    from simulators.plants.shaker import Fixture, Shaker, ShakerTable, Specimen

    table = ShakerTable(Shaker(), Fixture(), Specimen(), np.random.default_rng(1))
    control = table.sensor("control", 0.01, 0.001)
    table.drive(np.zeros(PERIOD), RATE)

    def move(drive, sensed, *_):
        table.drive(10.0 * drive[:, 0].astype(float), RATE)
        sensed[:, 0] = control(drive)

    with sounddevice.Stream(RATE, PERIOD, "system", 1, "float32", callback=move):
        print("ready", flush=True)
        sys.stdin.read()


if __name__ == "__main__":
    _be_the_shaker()
