import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from bench.analysis.pose import WireFrame

REST = {
    "d": (0, 0, 0), "f": (600, 0, 0), "k": (300, 500, 0),
    "a": (300, 100, 400), "b": (150, 350, 400), "e": (450, 350, 400),
}  # fmt: skip
LENGTHS = dict(zip(WireFrame.WIRES, [521.1420, 509.4988, 574.9687, 560.3821, 480.2950, 456.4225], strict=True))


def test_the_computed_example():
    pose = WireFrame(REST).pose(LENGTHS)
    assert pose.translation == pytest.approx([10, -5, 8], abs=0.0005)
    assert pose.angle == pytest.approx(5, abs=0.0005)
    assert pose.axis == pytest.approx(np.array([1, 2, 2]) / 3, abs=0.0001)


@pytest.mark.parametrize("mirror", [1, -1])
def test_each_point_keeps_its_side(mirror):
    rest = {name: np.multiply(point, [1, 1, mirror]) for name, point in REST.items()}
    turn = Rotation.from_rotvec([9, -12, 0], degrees=True)
    moved = {name: rest["a"] + [-20, 3, 30] + turn.apply(rest[name] - rest["a"]) for name in "abe"}
    pose = WireFrame(rest).pose({wire: np.linalg.norm(moved[wire[0]] - rest[wire[1]]) for wire in WireFrame.WIRES})
    assert [*pose.translation, pose.angle, *pose.axis] == pytest.approx([-20, 3, 30, 15, 0.6, -0.8, 0], abs=1e-9)


@pytest.mark.parametrize("wire", WireFrame.WIRES)
@pytest.mark.parametrize("length", [0, 1500, -500])
def test_a_slack_or_broken_wire_fits_no_pose(wire, length):
    with pytest.raises(ValueError, match="no place of"):
        WireFrame(REST).pose(LENGTHS | {wire: length})
