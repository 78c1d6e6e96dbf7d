"""Boards that reset when their port is opened, and are deaf for a while."""

import asyncio
import os
import select
import threading
import time
import tty
from pathlib import Path

import pytest
import tomlkit

import bench
from bench import InstrumentError, Link, now
from bench.hardware.links import LOCK_WAIT, Links
from bench.hardware.wiring import Bench
from bench.safety import takeover
from bench.safety.stop import PERSISTENCE, Stop
from bench.simulation.virtual import MemoryLink, Simulation
from tests.links import virtually
from tests.processes import start, wait_for

BANNER = b"Firmware 1.3\r\nready, 500 kg cell\r\n"


class Board(Link):
    """A sketch whose motor goes on turning through a reset."""

    def __init__(self, boot, answers):
        super().__init__("board")
        self.boot, self.answers, self.stopped_at = boot, answers, None

    async def open(self):
        self.awake_at = now() + self.boot
        if self.boot:
            asyncio.get_running_loop().call_at(self.awake_at, self.received, BANNER)

    async def write(self, data):
        self.require_open()
        if now() >= self.awake_at:
            if data == b"STOP\n" and self.stopped_at is None:
                self.stopped_at = now()
            asyncio.get_running_loop().call_later(0.002, self.received, self.answers.get(data, b""))

    async def close(self):
        pass


STOP = {"set": "V {value}", "safe": "STOP"}
SCPI = {b"*IDN?\n": b"Home,Frame,1,1.0\n", b"SYST:ERR?\n": b'0,"No error"\n', b"V?\n": b"0\n"}
KINDS = {
    "acknowledged": ({"driver": "text", "outputs": {"speed": STOP | {"acknowledge": "OK"}}}, {b"STOP\n": b"OK\n"}),
    "mute": ({"driver": "text", "outputs": {"speed": STOP}}, {}),
    "scpi": ({"driver": "scpi", "outputs": {"speed": STOP | {"safe_query": "V?"}}}, SCPI),
    "mute scpi": ({"driver": "scpi", "outputs": {"speed": STOP}, "check_errors": False}, SCPI),
}


@pytest.fixture
def wired(monkeypatch):
    def wire(**boards):
        """Each is a kind and its seconds of deafness. Returns the bench, and the latest link of each."""
        links = {}

        def new_link(_, name):
            kind, boot = boards[name]
            links[name] = Board(boot, KINDS[kind][1])
            return links[name]

        monkeypatch.setattr(Links, "_new_link", new_link)
        instruments = {
            name: KINDS[kind][0] | {"address": f"/{Path.cwd()}/{name}"} for name, (kind, _) in boards.items()
        }
        actuators = {f"{name}_motor": {"source": f"{name}.speed", "safe": 0} for name in boards}
        return Bench({"instruments": instruments, "actuators": actuators}, "bench.toml"), links

    return wire


def journal_to(events):
    return lambda kind, text, **details: events.append({"kind": kind, "text": text, **details})


async def timed(work):
    return await work, now()


@pytest.mark.parametrize("boot", [0, 0.3, 1.05, 1.6, 2.25, 3.0])
@pytest.mark.parametrize("kind", KINDS)
def test_the_guardians_stop_is_heard(wired, kind, boot):
    described, links = wired(frame=(kind, boot))
    unconfirmed, took = virtually(timed(takeover.take_over(described, journal_to(events := []))))
    assert unconfirmed == {}
    assert boot <= links["frame"].stopped_at <= (boot + 1.2 if boot else 0)
    assert took < LOCK_WAIT
    expected = "sent the stop, which frame_motor cannot confirm" if "mute" in kind else "made the rig safe"
    assert expected in takeover.outcome(described, unconfirmed, events)


@pytest.mark.parametrize("kind", KINDS)
def test_a_link_that_is_reopened_for_the_stop_is_waited_for_and_holds_up_no_other(wired, kind):
    described, links = wired(first=(kind, 3.0), second=("acknowledged", 0))

    async def work():
        (await (links := Links(described)).reach("first")).link.lost("unplugged")
        await asyncio.sleep(10)
        return await Stop(described, links.reach, journal_to([])).finish(0.0)

    assert virtually(work()) == {}
    assert links["first"].stopped_at >= 13
    assert links["second"].stopped_at <= 10.25


def test_a_board_that_never_wakes_is_given_up(wired):
    described, _ = wired(frame=("acknowledged", 1000))
    unconfirmed, took = virtually(timed(takeover.take_over(described, journal_to([]))))
    assert "was not acknowledged" in unconfirmed["frame_motor"]
    assert PERSISTENCE <= took < PERSISTENCE + 8
    with pytest.raises(InstrumentError, match="no answer"):
        virtually(Links(wired(frame=("scpi", 1000))[0]).identify("frame"))


@pytest.mark.parametrize("boot", [0.05, 0.15, 0.9, 1.6, 3.0])
def test_a_banner_is_not_taken_for_an_identity(wired, boot):
    assert virtually(Links(wired(frame=("scpi", boot))[0]).identify("frame")) == "Home,Frame,1,1.0"


class Resetting(MemoryLink):
    boot = 0.0

    async def open(self):
        self.awake_at = now() + self.boot
        await super().open()
        if self.boot:
            asyncio.get_running_loop().call_at(self.awake_at + 1e-6, self.received, BANNER)

    async def write(self, data):
        if now() >= self.awake_at:
            await super().write(data)

    def received(self, data):
        if now() >= self.awake_at:
            super().received(data)


@pytest.mark.parametrize("rig", ["mount", "pin-on-disc", "rotating-bending", "sawmill"])
@pytest.mark.parametrize("boot", [0, 0.7, 1.6, 3.0])
def test_every_driver_is_identified_behind_such_a_board(monkeypatch, rig, boot):
    async def work():
        simulation = Simulation(rig, {}, 0)
        document = simulation.bench.resolved()
        for name, instrument in document["instruments"].items():
            instrument["address"] = f"/dev/{name}" if "::" in instrument["address"] else instrument["address"]
        links = Links(Bench(document, "bench.toml"))
        names = [name for name, driver in links.drivers.items() if driver.uses_link]
        expected = await asyncio.gather(*map(Links(simulation.bench, simulation).identify, names))
        usual = now()
        monkeypatch.setattr(Resetting, "boot", boot)
        monkeypatch.setattr(Links, "_new_link", lambda _, name: Resetting(name, simulation.emulator(name)))
        assert await asyncio.gather(*map(links.identify, names)) == expected
        if not boot:
            assert now() - usual <= usual + 0.11

    virtually(work())


class PtyBoard(threading.Thread):
    """The same on a pty, where it can tell that its port was opened."""

    def __init__(self):
        super().__init__()
        self._device, port = os.openpty()
        tty.setraw(port)
        self.path, self.turning, self.done = os.ttyname(port), False, threading.Event()
        os.close(port)

    def run(self):
        (poll := select.poll()).register(self._device, select.POLLIN)
        awake_at = 0.0
        while not self.done.wait(0.001):
            flags = dict(poll.poll(0)).get(self._device, 0)
            if flags & select.POLLHUP:
                awake_at = time.monotonic() + 1.0
            elif flags & select.POLLIN and (heard := os.read(self._device, 4096)) and time.monotonic() > awake_at:
                self.turning = heard.splitlines()[-1] != b"STOP"
        os.close(self._device)


def test_a_killed_run_stops_a_board_that_resets_and_never_answers():
    board = PtyBoard()
    instruments = {"frame": KINDS["mute"][0] | {"address": board.path}}
    actuators = {"motor": {"source": "frame.speed", "safe": 0}}
    Path("bench.toml").write_text(tomlkit.dumps({"instruments": instruments, "actuators": actuators}))
    Path("plan.toml").write_text(
        'protocol = "sequence"\nsettings.steps = [{ set = "motor", to = 1 }, { hold = "60 s" }]'
    )
    board.start()
    run = start("run", "plan.toml", "--bench", "bench.toml", "--yes", "--json", "--out", "run")
    try:
        wait_for(lambda: board.turning or run.poll() is not None)
    finally:
        run.kill()
        _, err = run.communicate(timeout=60)  # the guardian holds the pipe until it has finished
        board.done.set()
        board.join()
    assert "the guardian sent the stop, which motor cannot confirm" in err
    assert not board.turning
    assert "motor was sent its safe value, but that is not confirmed" in str(list(bench.open_run("run").events()))
