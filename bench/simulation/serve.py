"""`sim serve`: a rig in real time behind real ports, with a bench file that points to them."""

import asyncio
import contextlib
import json
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import tomlkit

from bench.basics.clock import ticks
from bench.basics.errors import InputError
from bench.basics.toml_files import read_toml
from bench.simulation.faults import Fault
from bench.simulation.operator import serve_operator
from bench.simulation.ports import offered
from bench.simulation.virtual import Simulation

STATE_PERIOD = 0.04


async def serve(
    simulation: Simulation,
    bench_file: Path,
    state_file: Path | None,
    faults: Sequence[Fault],
    ready: Callable[[dict[str, str]], None],
) -> None:
    """Serve until cancelled. `ready` is told each instrument's address."""
    if bench_file.is_file() and bench_file.stat().st_size and not read_toml(bench_file).get("simulated"):
        raise InputError(f"{bench_file}: exists and is not a served bench file; choose another --bench-file")
    waiting = [fault for fault in faults if fault.name != "disk-full"]

    def heard() -> None:
        while waiting:
            fault = waiting.pop()
            asyncio.get_running_loop().call_later(fault.at, simulation.inject, fault)

    async def write_state() -> None:
        if state_file:  # on a thread, as a busy disk would stall the emulators
            await asyncio.to_thread(_publish, state_file, json.dumps({"energised": simulation.energised()}))

    async with contextlib.AsyncExitStack() as stack:
        emulators = simulation.rig.instruments.items()
        addresses = {name: await stack.enter_async_context(offered(each, heard)) for name, each in emulators}
        operator = stack.enter_context(contextlib.closing(await serve_operator(simulation.operate)))
        served: dict[str, Any] = {"operator": f"127.0.0.1:{operator.sockets[0].getsockname()[1]}"}
        # The disk belongs to the controller, so that fault travels in the bench file.
        if full_at := [fault.at for fault in faults if fault.name == "disk-full"]:
            served["disk_full_at"] = f"{min(full_at)} s"
        simulation.power_up()
        await write_state()
        _publish(bench_file, _bench_text(simulation.bench_text, addresses, served))
        ready(addresses)
        async for _ in ticks(STATE_PERIOD):
            simulation.catch_up()
            await write_state()


def _bench_text(template: str, addresses: dict[str, str], served: dict[str, Any]) -> str:
    document: Any = tomlkit.parse("simulated = true\n" + template)
    for name, address in addresses.items():
        document["instruments"][name]["address"] = address
    document["simulation"] = served
    return tomlkit.dumps(document)


def _publish(path: Path, text: str) -> None:
    """Atomic, but not synced."""
    draft = path.with_name(f".{path.name}.new")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_text(text, encoding="utf-8")
        draft.replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}); choose another path") from None
