"""`sim serve`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from tui.cli import options


def serve(
    plan: options.PlanName,
    bench_file: Annotated[Path, Option("--bench-file", metavar="FILE", help="Written once the rig is ready.")],
    state: Annotated[
        Path | None, Option("--state", metavar="FILE", help="Kept up to date with what is driven.")
    ] = None,
    sim_changes: options.SimChanges = None,
    faults: options.Faults = None,
    seed: options.Seed = None,
    rig: options.Rig = None,
) -> None:
    """Offer a simulated rig in real time on ptys and loopback ports, until interrupted."""
    import asyncio
    import contextlib

    from bench.engine.signals import stop_on_signals
    from bench.jobs import new_job
    from bench.simulation import serve as serving
    from tui.cli.output import say

    job = new_job(plan, None, True, None, sim_changes, seed, None, faults, rig=rig)
    assert job.simulation

    def ready(addresses: dict[str, str]) -> None:
        with contextlib.suppress(OSError):
            say("\n".join(f"{name:<12} {address}" for name, address in addresses.items()))
            say(f"Ready. In another terminal: hilbench run {plan} --bench {bench_file}")

    with asyncio.Runner() as runner, contextlib.suppress(asyncio.CancelledError):
        loop = runner.get_loop()
        task = loop.create_task(serving.serve(job.simulation, bench_file, state, job.injector.faults, ready))
        with stop_on_signals(lambda _: loop.call_soon_threadsafe(task.cancel)):
            loop.run_until_complete(task)
