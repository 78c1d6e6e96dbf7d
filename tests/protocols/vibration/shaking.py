"""Second opinions on shaker runs, from scipy and the recorded samples alone."""

import numpy as np
from scipy import integrate, signal

from bench.files.reading import read
from bench.jobs import PluggedJob, continuation
from tests.simulating import conduct, job_for

_TREMOR = np.geomspace(2, 30, 2000)
_OMEGA2 = (2 * np.pi * _TREMOR) ** 2
_SHAPE = (_OMEGA2 + 373) / (_OMEGA2**2 + 2 * (49 - 324) * _OMEGA2 + 373**2)
TABLES = {
    "navmat": ([20, 80, 350, 2000], [0.0100475, 0.04, 0.04, 0.0070419], 6.0644),
    "gevs-qualification": ([20, 50, 800, 2000], [0.026, 0.16, 0.16, 0.026], 14.1356),
    "gevs-acceptance": ([20, 50, 800, 2000], [0.013, 0.08, 0.08, 0.013], 9.9954),
    "minimum-integrity": ([20, 1000, 2000], [0.04, 0.04, 0.01], 7.6942),
    "common-carrier": ([5, 40, 500], [0.015, 0.015, 0.00015], 1.0783),
    "earthquake": (_TREMOR, _SHAPE * 0.05**2 / integrate.trapezoid(_SHAPE, _TREMOR), 0.05),
}
"""Frequencies, densities in g²/Hz, and the RMS."""


def samples_from(stored, step, channel="control"):
    """The rate, and a channel from the start of a step on."""
    start = next(event["time"] for event in stored.events() if event["kind"] == "step" and event["text"] == step)
    column = read(stored.path).column(channel)
    return column.rate, column.values[column.times >= start]


def first_average(stored, frequencies, densities, resolution, channels=("control",)):
    """Each line in dB over the target, and the RMS, in the first 63 segments (120 degrees of freedom) at full level."""
    rates, rows = zip(*(samples_from(stored, "Full level", channel) for channel in channels), strict=True)
    segment = round(rates[0] / resolution)
    samples = np.array(rows)[:, : 32 * segment]
    assert samples.shape[1] == 32 * segment
    lines, psd = signal.welch(samples, rates[0], nperseg=segment)
    band = (lines >= frequencies[0] - 1e-6) & (lines <= frequencies[-1] + 1e-6)
    target = np.exp(np.interp(np.log(lines[band]), np.log(frequencies), np.log(densities)))
    return 10 * np.log10(psd.mean(axis=0)[band] / target), float(np.sqrt(samples.var(axis=1).mean()))


def sine_amplitudes(stored, step="Sweep 1", skip=2.5):
    """The frequency and amplitude of each stretch of 20 ms or so, from the analytic signal."""
    rate, samples = samples_from(stored, step)
    analytic = signal.hilbert(samples, 1 << len(samples).bit_length())[round(skip * rate) : len(samples) - round(rate)]
    stretches = analytic[: len(analytic) // 256 * 256].reshape(-1, 256)
    turns = np.angle(np.sum(stretches[:, 1:] * stretches[:, :-1].conj(), axis=1)) / (2 * np.pi)
    return turns * rate, np.abs(stretches).mean(axis=1)


def pausing(at, seconds=2.0):
    """For `watched`: asks for one pause, and ends it."""

    def act(controller):
        controller.clock.loop.person_is_needed = bool  # or the pause would pass in real time
        if controller.state.step and controller.state.step.pausable:
            paused = [event["time"] for _, event in controller.state.events if event["kind"] == "pause"]
            controller.state.pause_wanted = at < controller.state.time < min(paused, default=np.inf) + seconds

    return act


def stopping(at):
    return lambda controller: controller.state.time > at and controller.abort()


def resumed(outcome):
    plan, bench, simulation = continuation(outcome.stored)
    return conduct(PluggedJob(plan, bench, simulation, seed=1, speed=np.inf, earlier=outcome.stored))


def watched(protocol, settings=None, plant=None, act=lambda controller: None, **rest):
    """A run, with the time, the drive and the table's true motion of each block. `act` is called for each."""
    job, log = job_for(protocol, settings, plant, **rest), []
    rig = job.simulation.rig

    def prepare(controller):
        def look(block):
            if "control" in block.names:
                log.append((controller.state.time, rig.instruments["daq"].output, rig.table.motion["control"]))
                act(controller)

        controller.listeners.append(look)

    return conduct(job, prepare=prepare), log
