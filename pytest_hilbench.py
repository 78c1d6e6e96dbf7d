"""The `hilbench` fixture for hardware-in-the-loop tests.

pytest loads this in every project, so it imports nothing until a test asks for the fixture. It stands outside the
five packages because a project may have a `bench` or `tui` of its own.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from bench import ConnectedBench


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("hilbench")
    group.addoption("--hilbench-bench", metavar="FILE", help="the bench file that the hilbench fixture connects to")
    group.addoption("--hilbench-rig", metavar="NAME", help="or the simulated rig")


@pytest.fixture
def hilbench(request: pytest.FixtureRequest) -> Iterator["ConnectedBench"]:
    """A connected bench with its trips armed. It is made safe after the test, however that ends."""
    bench_file, rig = (request.config.getoption(f"--hilbench-{option}") for option in ("bench", "rig"))
    if not bench_file and not rig:
        pytest.skip("needs --hilbench-bench FILE or --hilbench-rig NAME")
    from bench import connect

    with connect(bench_file and request.config.invocation_params.dir / bench_file, rig=rig) as connected:
        yield connected
