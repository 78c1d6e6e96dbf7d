"""Half an hour of `random-level` over `sim serve` with the dashboard open: memory, threads, files and pacing."""

import asyncio
import json
import subprocess
import sys
import tempfile
import threading
from pathlib import Path

from tests.processes import HILBENCH, on_a_terminal, read_screen, wait_for

MINUTES = 30


def show(folder):
    from bench.engine.controller import Controller
    from bench.jobs import new_job
    from tui.dashboard.app import Dashboard

    settings = ["levels=50 m/s^2", f"hold={MINUTES + 0.2} min"]
    controller = Controller(new_job("random-level", folder / "bench.toml", False, settings, out=folder / "run"))

    def watch():
        while not controller.done.wait(60) and controller.state.phase == "running":
            live = controller.state
            figures = {
                "minute": round(live.time / 60),
                "memory in MB": int(Path("/proc/self/statm").read_text().split()[1]) * 4096 // 10**6,
                "tasks": len(asyncio.all_tasks(live.loop)),
                "threads": threading.active_count(),
                "files": len(list(Path("/proc/self/fd").iterdir())),
                "age of the last sample in ms": round(1000 * (live.time - live.latest["table"].end)),
            }
            with (folder / "figures.jsonl").open("a") as file:
                file.write(json.dumps(figures) + "\n")

    threading.Thread(target=watch, daemon=True).start()
    Dashboard(controller, linger=0).show()


def main(folder):
    import bench

    served = subprocess.Popen([*HILBENCH, "sim", "serve", "random-level", "--bench-file", folder / "bench.toml"])
    try:
        wait_for((folder / "bench.toml").exists)
        process, terminal = on_a_terminal([sys.executable, "-m", "benchmarks.endurance_real_time", folder])
        read_screen(terminal, lambda: process.poll() is not None)
    finally:
        served.terminate()
    run, rows = bench.open_run(folder / "run"), [json.loads(line) for line in (folder / "figures.jsonl").open()]
    gaps = sum(event["kind"] == "gap" for event in run.events())
    print(run.status, run.manifest["reason"] or "", f"with {gaps} gaps")
    for name in rows[0]:
        values = [row[name] for row in rows]
        print(f"{name}: first {values[0]}, last {values[-1]}, from {min(values)} to {max(values)}")
    early, late = rows[:5], rows[-5:]
    # A reading may catch an exchange or a file in flight, so growth shows in the least of several.
    grown = [
        name
        for name, allowed in (("tasks", 0), ("threads", 0), ("files", 0), ("age of the last sample in ms", 50))
        if min(row[name] for row in late) > min(row[name] for row in early) + allowed
    ]
    grown += ["memory"] * (max(row["memory in MB"] for row in rows) > 1.1 * rows[0]["memory in MB"])
    print(f"grown: {', '.join(grown) or 'nothing'}")
    sys.exit(run.status != "completed" or bool(gaps or grown))


if __name__ == "__main__":
    if sys.argv[1:]:
        show(Path(sys.argv[1]))
    else:
        with tempfile.TemporaryDirectory() as temporary:
            main(Path(temporary))
