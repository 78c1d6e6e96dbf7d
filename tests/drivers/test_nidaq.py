"""The stand-in is held to the real package, so that what works against it is a call that the real one takes."""

import inspect

import nidaqmx
import nidaqmx.constants
import nidaqmx.stream_readers
import nidaqmx.stream_writers
import nidaqmx.system
import pytest
from nidaqmx.error_codes import DAQmxErrors
from nidaqmx.task import OutStream, Task, Timing
from nidaqmx.task.collections import AIChannelCollection, AOChannelCollection
from nidaqmx.task.triggering import StartTrigger, Triggers

from drivers import nidaq
from simulators.instruments import nidaq as stand_in

OURS_ONLY = {"put", "take", "end", "require_running"}
REAL = {
    stand_in.Task: [Task],
    stand_in.Channels: [AIChannelCollection, AOChannelCollection],
    stand_in.Timing: [Timing],
    stand_in.StartTrigger: [StartTrigger],
    stand_in.Reader: [nidaqmx.stream_readers.AnalogMultiChannelReader],
    stand_in.Writer: [nidaqmx.stream_writers.AnalogMultiChannelWriter],
}
METHODS = [
    (kind, name)
    for kind in REAL
    for name, member in vars(kind).items()
    if inspect.isfunction(member)
    and name not in OURS_ONLY
    and (name[0] != "_" or kind in (stand_in.Reader, stand_in.Writer))
]


@pytest.mark.parametrize(("kind", "name"), METHODS)
def test_each_method_has_the_real_names_in_the_real_order(kind, name):
    real = inspect.signature(next(getattr(each, name) for each in REAL[kind] if hasattr(each, name)))
    ours = inspect.signature(getattr(kind, name)).parameters.values()
    by_place = [each.name for each in ours if each.kind is not each.KEYWORD_ONLY]
    real.bind(**{each.name: None for each in ours})
    assert by_place == list(real.parameters)[: len(by_place)]


def test_constants_and_properties_are_real():
    for name, members in stand_in.CONSTANTS.items():
        assert set(members.split()) <= set(getattr(nidaqmx.constants, name).__members__)
    properties = {
        Task: "ai_channels ao_channels timing triggers in_stream out_stream",
        Triggers: "start_trigger",
        Timing: "samp_clk_rate",
        nidaqmx.system.Device: "product_type serial_num",
        nidaqmx.DaqError: "error_code",
    }
    for kind, names in properties.items():
        assert all(isinstance(getattr(kind, name), property) for name in names.split())
    assert OutStream.regen_mode.fset and OutStream.output_buf_size.fset


def test_the_error_codes_mean_what_the_driver_says():
    names = {code: DAQmxErrors(code).name for code in nidaq.ERRORS}
    assert names.pop(-200279) == "SAMPLES_NO_LONGER_AVAILABLE"
    assert all("UNDERFLOW" in name or "REGEN" in name or "UNDERRUN" in name for name in names.values()), names


def test_the_library_that_is_loaded_has_what_the_driver_uses():
    library = nidaq.NiDaq(nidaq.Options(), ["ai0"]).load()
    assert library.system.Device and library.stream_readers and library.stream_writers and library.constants
