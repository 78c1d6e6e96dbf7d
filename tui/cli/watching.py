"""`monitor`."""

from typing import Annotated

from typer import Option

from tui.cli import options


def monitor(
    mqtt: Annotated[str, Option("--mqtt", metavar="URL", help="The broker, as mqtt://HOST or mqtts://HOST.")],
    as_json: options.Json = False,
) -> None:
    """Watch every bench that publishes to a broker."""
    import asyncio

    from bench.hardware.broker import Broker
    from bench.telemetry.lab import Lab
    from tui.cli.output import has_terminal, show_lab

    lab = Lab(Broker.at(mqtt))
    if has_terminal() and not as_json:
        from tui.dashboard.monitor import Monitor

        Monitor(lab).run()
    else:
        asyncio.run(lab.look_once())
        show_lab(lab, as_json)
