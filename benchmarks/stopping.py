"""From a signal to nothing being energised, against `sim serve`. The state file is written every 40 ms."""

import signal
import tempfile
import time
from pathlib import Path

from tests.processes import Served, start, wait_for

TARGETS = {"SIGINT": 1, "SIGTERM": 1, "SIGHUP": 1, "SIGKILL": 2, "SIGSTOP": 5}

with tempfile.TemporaryDirectory() as folder:
    (served := Served(Path(folder), ["mount-test"])).wait_until_ready()
    try:
        for protocol in ("compression", "random-level"):
            for name, target in TARGETS.items():
                run = start("run", protocol, "--bench", served.bench, cwd=folder)
                wait_for(served.energised)
                time.sleep(1.0)
                (driven,), sent = served.energised(), time.monotonic()
                run.send_signal(getattr(signal, name))
                wait_for(lambda: not served.energised())
                print(f"{driven} after {name}: {time.monotonic() - sent:.2f} s (target {target})", flush=True)
                run.communicate()
    finally:
        served.close()
