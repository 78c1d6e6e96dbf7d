import json

import numpy as np

from bench import StoredRun
from tests.jack import shaker_behind_jack
from tests.processes import start, wait_for
from tests.protocols.vibration.shaking import first_average

PLAN = ["band_from=80 Hz", "band_to=1200 Hz", "resolution=20 Hz", "start_level=0 dB", "duration=2 s"]


def run(bench, *changes, **options):
    settings = [word for change in (*PLAN, *changes) for word in ("--set", change)]
    return start("run", "random-psd", "--bench", bench, "--out", "run", "--json", *settings, **options)


def assert_controlled(process, tmp_path):
    out, err = process.communicate()
    assert process.returncode == 0, err + out
    lines, _ = first_average(StoredRun(tmp_path / "run"), [80, 350, 1200], [0.04, 0.04, 0.01172], 20)
    assert np.abs(lines).max() < 3
    assert json.loads(out)["simulated"]


def patient(served):
    """A busy machine may hold the controller up for longer than a bench PC would."""
    served.bench.write_text(
        served.bench.read_text().replace('rate = "10240 Hz"', 'rate = "10240 Hz"\nbuffer = "1.5 s"')
    )
    return served.bench


def test_the_loop_closes_through_sounddevice_and_jack(tmp_path):
    with shaker_behind_jack(tmp_path) as environment:
        assert_controlled(run(tmp_path / "bench.toml", env=environment), tmp_path)


def test_the_loop_closes_on_a_served_shaker(serve, tmp_path):
    served = serve("random-psd")
    assert_controlled(run(patient(served)), tmp_path)
    wait_for(lambda: not served.energised())


def test_the_guardian_zeroes_an_output_that_a_dead_controller_left_standing(serve):
    served = serve("random-psd")
    process = run(patient(served), "duration=60 s")
    wait_for(served.energised)
    process.kill()
    _, err = process.communicate()  # until the guardian has gone too
    assert "the guardian made the rig safe" in err
    wait_for(lambda: not served.energised())
