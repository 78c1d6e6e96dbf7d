"""`hilbench/<bench>/<kind>`."""

from urllib.parse import quote, unquote

ROOT = "hilbench"
KINDS = ("status", "readouts", "events", "results", "plots")
STOP = "stop"


def topic(bench: str, kind: str) -> str:
    """The bench's name stays one level: what MQTT would read as syntax is percent-encoded."""
    level = "".join(
        each if each.isprintable() and each not in "/+#$%" else quote(each, "", errors="replace")
        for each in bench[:200]
    )
    return f"{ROOT}/{level or 'bench'}/{kind}"


def bench_and_kind(name: str) -> tuple[str, str] | None:
    levels = name.split("/")
    return (unquote(levels[1]), levels[2]) if len(levels) == 3 and levels[0] == ROOT and levels[2] in KINDS else None
