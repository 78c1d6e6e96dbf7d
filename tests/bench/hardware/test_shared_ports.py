"""Two instruments at one address."""

from pathlib import Path

import pytest

from bench import Driver, InputError
from bench.basics import plugins
from bench.hardware.links import Links
from bench.hardware.wiring import Bench
from tests.links import virtually

PORT = "/dev/ttyUSB7"
RELAYS = {"driver": "waveshare-relay", "unit": 2}
DRIVE = {"driver": "ms300"}


class PlugIn(Driver):
    pass


class ByLibrary(Driver):
    uses_link = False


@pytest.fixture(autouse=True)
def plug_ins(monkeypatch):
    load, ours = plugins.load, {"plug-in": PlugIn, "by-library": ByLibrary}
    monkeypatch.setattr(plugins, "load", lambda group, name: ours.get(name) or load(group, name))


def bench_of(*tables, address=PORT):
    tables = [{"driver": table} if isinstance(table, str) else table for table in tables]
    instruments = {name: {"address": address} | table for name, table in zip(["one", "two"], tables, strict=True)}
    return Bench({"instruments": instruments}, "bench.toml")


@pytest.mark.parametrize(
    ("one", "two", "remedy"),
    [
        ("text", "scpi", "give each its own address"),
        ("text", "text", "one device as one instrument"),
        ("scpi", DRIVE, "cannot share"),
        ("gsv8", "plug-in", "cannot share"),
        ("text", "by-library", "cannot share"),
        ("text", {"driver": "scpi", "address": f"ASRL{PORT}::INSTR"}, "ASRL"),
        ({"driver": "text", "address": "com3"}, {"driver": "scpi", "address": "ASRL3::INSTR"}, "cannot share"),
        (DRIVE, RELAYS | {"baud": 19200}, "baud is 9600 for one and 19200 for the other; set both alike"),
        (DRIVE, RELAYS | {"frame": "8E1"}, "frame is 8N1"),
        (DRIVE, RELAYS | {"framing": "tcp"}, "framing is rtu"),
    ],
)
def test_these_are_refused(one, two, remedy):
    with pytest.raises(
        InputError, match=rf"bench.toml: instruments.one and instruments.two are on one port .*{remedy}"
    ):
        bench_of(one, two)


@pytest.mark.parametrize(
    ("one", "two", "address"),
    [
        (DRIVE, RELAYS, PORT),
        (DRIVE, RELAYS | {"baud": 19200}, "socket://gateway.example:4001"),
        ("scpi", "e36312a", "TCPIP::supply.example::5025::SOCKET"),
        ("plug-in", "plug-in", PORT),
        ("plug-in", DRIVE, PORT),
        ("by-library", "by-library", "none"),
    ],
)
def test_these_share(one, two, address):
    assert list(bench_of(one, two, address=address).options) == ["one", "two"]


def test_one_port_under_two_names_is_one_port(monkeypatch):
    (alias := Path("by-id").absolute()).symlink_to(PORT)
    with pytest.raises(InputError, match="by-id"):
        bench_of("text", {"driver": "text", "address": str(alias)})

    opened = []

    class Counted(plugins.load("links", "serial")):
        async def open(self):
            opened.append(self.address)

    async def work():
        links = Links(bench_of(DRIVE, RELAYS | {"address": str(alias)}))
        return [(await links.reach(name)).link for name in ("one", "two")]

    monkeypatch.setattr(Links, "_new_link", lambda *_: Counted(PORT))
    one, two = virtually(work())
    assert (one, opened) == (two, [PORT])
