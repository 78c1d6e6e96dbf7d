import math

import numpy as np
import pytest

from bench.analysis.transients import step_figures, stop_figures

TIMES = np.arange(-0.2, 4, 0.001) + 0.0005
ON = (TIMES > 0).astype(float)


@pytest.mark.parametrize(("initial", "final"), [(0, 6), (5, 1)])
def test_a_first_order_step(initial, final):
    step = step_figures(TIMES, initial + (final - initial) * ON * (1 - np.exp(-TIMES / 0.05)), ON, 0.02)
    expected = [0.05 * math.log(ratio) for ratio in (10 / 9, 9, 50)]
    assert [step.delay, step.rise_time, step.settling_time] == pytest.approx(expected, abs=1e-5)
    assert [step.initial, step.final, step.overshoot] == pytest.approx([initial, final, 0], abs=1e-6)


def test_settling_is_the_last_entry_into_the_band():
    values = ON * (1 - np.exp(-TIMES / 0.05)) + 0.05 * (np.abs(TIMES - 0.9) < 0.1)
    assert step_figures(TIMES, values, ON, 0.02).settling_time == pytest.approx(1, abs=0.001)


def test_a_reading_that_still_creeps_has_no_final_value():
    with pytest.raises(ValueError, match="did not come to rest"):
        step_figures(TIMES, ON * (1 + 0.01 * TIMES), ON, 0.02)


def test_a_stop_at_constant_deceleration():
    braking = (TIMES > 0.15) & (TIMES < 2.65)
    speed = np.clip(20 - 8 * (TIMES - 0.15), 0, 20)
    stop = stop_figures(TIMES, speed, 8.0 * braking, 200 * ON, 40 * ON, 70 - speed**2 / 8)
    figures = [stop.initial_speed, stop.deceleration, stop.response_time, stop.friction_time]
    assert figures == pytest.approx([20, 8, 0.15, 2.5], abs=0.001)
    assert [stop.pedal_force, stop.line_pressure, stop.temperature_rise] == pytest.approx([200, 40, 50])
    assert stop.friction_path == pytest.approx(20**2 / 2 / 8, abs=0.01)
