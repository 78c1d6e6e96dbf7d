from pathlib import Path

import numpy as np
import pytest
from scipy import signal

from bench.analysis import Spectra
from protocols.vibration.isolation import Isolation
from tests.simulating import hilbench, simulate


def test_the_default_mount_test():
    said = hilbench(
        "run", "mount-test", "--sim", "--speed", "max", "--json", "--out", "run", "--set", "specimen.id=<i>$a$"
    )
    low, high = said.json["tables"]["levels"]["rows"]
    assert (said.status, said.json["verdict"], said.json["simulated"]) == (0, "pass", True)
    assert (said["linear_from"], said["linear_to"]) == pytest.approx((130, 1125), abs=50)
    assert (low["input_rms"], high["input_rms"]) == pytest.approx((50, 100), rel=0.05)
    assert high["attenuation"] > low["attenuation"] > 0
    report = Path("run/report.html").read_text()
    assert "&lt;i&gt;$a$" in report
    assert "<i>" not in report
    assert "http" not in report.replace("http-equiv", "")
    for words in ("SIMULATED", "straight part", "Transmissibility", "GSV-8 no.", "Event log"):
        assert words in report


def test_a_mount_without_friction_attenuates_as_the_closed_form_says():
    outcome = simulate(
        "random-level",
        {"levels": "50 m/s^2", "hold": "6 s", "band_from": "40 Hz", "band_to": "300 Hz"},
        {"mount.yield_force": 0},
    )
    ratio = np.arange(40, 301, 5) / (np.sqrt(151.5e3 * 9.80665 / 500) / 2 / np.pi)
    gain = np.abs((1 + 0.1j * ratio) / (1 - ratio**2 + 0.1j * ratio))
    assert outcome.rows("levels")[0]["attenuation"] == pytest.approx(-20 * np.log10(gain).mean(), abs=0.5)


def test_a_resonance_is_no_new_harmonic_and_a_rattle_is():
    table = np.random.default_rng(1).normal(size=100_000)
    resonance = signal.lfilter(*signal.iirpeak(100, 10, fs=2000), table)
    spectra = Spectra(2000.0, 400, channels=2)
    spectra.add([table, resonance + 0.02 * np.sin(2 * np.pi * 440 * np.arange(100_000) / 2000)])
    assert Isolation(spectra, 20, 1000).new_peaks().tolist() == [440]


def test_a_stiff_mount_that_resonates_at_the_foot_of_the_band_passes():
    outcome = simulate("random-level", {"levels": "50 m/s^2", "hold": "5 s"}, {"mount.stiffness": 1500})
    assert (outcome.rows("levels")[0]["new_harmonics"], outcome.result["verdict"]) == (0, "pass")


def test_coil_current_stiffens_the_mount_and_analyze_agrees_with_scipy_on_the_run():
    outcome = simulate("random-level", {"levels": "40 m/s^2", "hold": "3 s", "currents": "0 A; 2 A"})
    off, on = outcome.rows("levels")
    assert on["attenuation"] < off["attenuation"] - 3
    table, payload = (outcome.stored.channel(name).values for name in ("table", "payload"))
    gain = np.abs(signal.csd(table, payload, nperseg=1024)[1] / signal.welch(table, nperseg=1024)[1])
    said = hilbench(
        "analyze",
        "transmissibility",
        outcome.stored.path,
        "--json",
        *["--set", "input=table", "--set", "output=payload", "--set", "segment=1024"],
    )
    assert said["peak_gain"] == pytest.approx(gain[1:].max())


def test_a_resumed_mount_test_repeats_neither_the_press_nor_a_level():
    quick = {"speed": "40 mm/min", "max_force": "1300 N", "hold": "2 s", "tolerance": "10 %"}
    second_level = [event["time"] for event in simulate("mount-test", quick).events("step")][-1]
    first = simulate("mount-test", quick, faults=[f"estop@{second_level + 1}"])
    assert (first.result["status"], len(first.rows("levels"))) == ("tripped", 1)
    said = hilbench("resume", first.stored.path, "--json")
    assert said["stiffness"] == first["stiffness"]
    assert [row["target_rms"] for row in said.json["tables"]["levels"]["rows"]] == [50, 100]
    assert [event["text"] for event in first.events("step")].count("Compress") == 1


def test_the_shake_tables_resonance(data):
    files = [data / f"shaketable_{where}_xsens.csv" for where in ("base", "top")]
    settings = ["--set", "input=1:Acc_X", "--set", "output=2:Acc_X", "--set", "segment=1024", "--rate", "120.0048"]
    said = hilbench("analyze", "transmissibility", *files, *settings, "--json", "--out", "report")
    assert (said["peak_frequency"], said["peak_gain"]) == pytest.approx((3.633, 24.97), rel=1e-3)
    assert "<svg" in Path("report/report.html").read_text()


def test_the_motors_rms(data):
    assert hilbench("analyze", "psd", data / "motor_accel_51k2.uff", "--json")["rms"] == pytest.approx(
        512.392, rel=1e-5
    )
