"""The core of hilbench. docs/python.md says what is public, and docs/architecture.md where things are."""

from bench.basics.blocks import Array, Batch, Block
from bench.basics.clock import now, second_look, ticks
from bench.basics.errors import Aborted, InputError, InstrumentError, NoReply, Trip, choose_from
from bench.basics.formula import Formula
from bench.basics.settings import Hertz, Millimetres, Newtons, Percent, Seconds, Settings, Unit, quantity, setpoint
from bench.basics.units import conversion, convert, show
from bench.basics.wording import counted, heading, with_unit
from bench.campaign.response_surface import SURFACE_METHOD, describe_surface
from bench.control.axis import Axis
from bench.control.curve import Curve, Loop
from bench.control.regulator import Regulator
from bench.engine.outputs import Actuator
from bench.engine.run import Run, protocol
from bench.files.analyzer import analyzer
from bench.files.recording import Column, Recording, find_column, only_recording
from bench.files.runs import StoredRun
from bench.files.samples import Samples
from bench.files.stretches import Stretch
from bench.hardware.axes import AxisWiring
from bench.hardware.broker import Broker
from bench.hardware.driver import Driver, DriverOptions, Output
from bench.hardware.link import Link
from bench.plans.findings import Findings
from bench.plans.needs import Needs
from bench.plans.plots import Grid, Plot, Series
from bench.plans.prompt import Prompt
from bench.scripting import ConnectedBench, connect, open_run, read_recording, run
from bench.simulation.broker import embedded_broker
from bench.simulation.emulator import Emulator, SampleClock
from bench.simulation.plant import Plant, Signal, constant
from bench.simulation.rig import Rig

__all__ = [  # noqa: RUF022 (grouped by use)
    # scripts and notebooks
    "run", "open_run", "connect", "ConnectedBench",
    # protocols and analyses
    "protocol", "analyzer", "Needs", "Run", "Actuator", "Block", "Array", "Trip", "InputError",
    "Findings", "Plot", "Series", "Grid", "Recording", "Column", "find_column", "StoredRun",
    "Samples", "Stretch", "read_recording", "only_recording", "Aborted", "describe_surface", "SURFACE_METHOD",
    # steering
    "Axis", "AxisWiring", "Curve", "Loop", "Regulator",
    # settings and units
    "Settings", "Unit", "Seconds", "Hertz", "Newtons", "Millimetres", "Percent", "convert", "conversion",
    "quantity", "setpoint", "Formula",
    # wording
    "show", "heading", "with_unit", "counted", "choose_from",
    # drivers
    "Driver", "DriverOptions", "Output", "Batch", "Link", "InstrumentError", "NoReply", "now", "ticks",
    "second_look", "Broker",
    # simulators
    "Rig", "Plant", "Signal", "constant", "Emulator", "SampleClock", "Prompt", "embedded_broker",
]  # fmt: skip
