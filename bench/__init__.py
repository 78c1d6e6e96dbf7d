"""The core of hilbench. The names here and in `bench.analysis` are the public API."""

from bench.blocks import Array, Batch, Block
from bench.clock import now, ticks
from bench.control.axis import Axis
from bench.control.curve import Curve, Loop
from bench.control.regulator import Regulator
from bench.driver import Driver, DriverOptions, Output
from bench.engine.outputs import Actuator
from bench.engine.prompts import Prompt
from bench.engine.run import Run
from bench.errors import InputError, InstrumentError, NoReply, Trip
from bench.files.recording import Column, Recording, find_column, only_recording, read_recording
from bench.findings import Findings
from bench.link import Link
from bench.needs import Needs
from bench.plots import Grid, Plot, Series
from bench.procedure import analyzer, protocol
from bench.scripting import ConnectedBench, connect, open_run, run
from bench.settings import Hertz, Millimetres, Newtons, Percent, Seconds, Settings, Unit
from bench.simulation.emulator import Emulator, SampleClock
from bench.simulation.plant import Plant, Signal, constant
from bench.simulation.rig import Rig
from bench.store.folder import StoredRun
from bench.units import convert

__all__ = [  # noqa: RUF022 (grouped by use)
    # scripts and notebooks
    "run", "open_run", "connect", "ConnectedBench",
    # protocols and analyses
    "protocol", "analyzer", "Needs", "Run", "Actuator", "Block", "Array", "Trip", "InputError",
    "Findings", "Plot", "Series", "Grid", "Recording", "Column", "find_column", "StoredRun",
    "read_recording", "only_recording",
    # steering
    "Axis", "Curve", "Loop", "Regulator",
    # settings
    "Settings", "Unit", "Seconds", "Hertz", "Newtons", "Millimetres", "Percent", "convert",
    # drivers
    "Driver", "DriverOptions", "Output", "Batch", "Link", "InstrumentError", "NoReply", "now", "ticks",
    # simulators
    "Rig", "Plant", "Signal", "constant", "Emulator", "SampleClock", "Prompt",
]  # fmt: skip
