"""What the manual promises to the author of a plug-in's rig."""

import importlib
import inspect
import os
import pkgutil
import re
import subprocess
import sys
from pathlib import Path

import pytest

from bench import Emulator
from simulators import instruments

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs" / "simulators.md").read_text(encoding="utf-8")
CLASSES = {
    f"{module.name}.{name}": kind
    for module in pkgutil.iter_modules(instruments.__path__)
    for name, kind in vars(importlib.import_module(f"simulators.instruments.{module.name}")).items()
    if inspect.isclass(kind) and kind.__module__ == f"simulators.instruments.{module.name}" and name[0] != "_"
}
PULL = """
import bench

with bench.connect(rig="solenoid") as connected:
    connected.set("coil", "0.5 A")
    connected.wait(0.5)
    print(connected.measure("pull", 0.2).mean)
"""


def test_the_manual_lists_every_emulator():
    emulators = {name for name, kind in CLASSES.items() if issubclass(kind, Emulator)}
    assert set(re.findall(r"`(?!bench\.)(\w+\.[A-Z]\w+)`", PAGE)) == emulators


def test_every_public_class_has_a_docstring():
    assert [name for name, kind in CLASSES.items() if not kind.__doc__] == []


def test_the_rig_in_the_manual_runs():
    Path("solenoid_rig.py").write_text(re.search(r"(?s)# solenoid_rig.py\n(.*?)```", PAGE)[1], encoding="utf-8")
    (package := Path("solenoid-1.dist-info")).mkdir()
    (package / "METADATA").write_text("Name: solenoid\nVersion: 1\n")
    (package / "entry_points.txt").write_text("[hilbench.rigs]\nsolenoid = solenoid_rig:SolenoidRig\n")
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    said = subprocess.check_output([sys.executable, "-c", PULL], env=environment, text=True)
    assert float(said) == pytest.approx(20, rel=0.01)
