import asyncio
import itertools

import numpy as np
import pytest

from bench import constant
from bench.simulation.ports import offered
from bench.simulation.virtual import MemoryLink
from drivers.ks34465a import Ks34465a, Options, _readings
from drivers.links.visa import VisaLink
from simulators.instruments import ks34465a
from tests.links import virtually


async def digitise(link, count, between=None, **options):
    driver = Ks34465a(Options(**options), ["voltage"])
    driver.link = link
    await link.open()
    assert "34465A" in await driver.identify()
    await driver.start()
    stream, batches = driver.stream(), []
    for number in range(count):
        batches.append(await anext(stream))
        if number == 1 and between:
            await between()
    await driver.close()
    await link.close()
    return batches


def digitised(meter, *arguments, **options):
    return virtually(digitise(MemoryLink("meter", meter), *arguments, **options))


def jumps(batches):
    """For a meter that reads the time: whether samples are missing before each batch."""
    return [b.values[0, 0] - a.values[0, -1] > 1.5 / b.rate for a, b in itertools.pairwise(batches)]


@pytest.mark.parametrize(("asked", "rate"), [(50000, 50000), (3000, 1e6 / 333)])
def test_every_sample_arrives_at_the_rate_that_the_meter_took(asked, rate):
    batches = digitised(ks34465a.Ks34465a(lambda times: times), 4, rate=asked)
    assert np.diff(np.hstack([batch.values[0] for batch in batches])) == pytest.approx(1 / rate, rel=1e-3)
    assert [(batch.rate, batch.lost) for batch in batches] == [(pytest.approx(rate), 0)] * 4


@pytest.mark.parametrize("trouble", ["overflow", "garbage", "late-reply"])
def test_lost_readings_are_reported_as_a_gap(trouble):
    meter = ks34465a.Ks34465a(lambda times: times)
    meter.memory = 2000

    async def between():
        meter.inject(trouble, np.random.default_rng(1))
        await asyncio.sleep(3 * (trouble == "overflow"))

    batches = digitised(meter, 5, between, rate=1000)
    assert [batch.lost is None for batch in batches[1:]] == jumps(batches) == [False, True, False, False]


def test_an_overload_is_no_number():
    (batch,) = digitised(ks34465a.Ks34465a(constant(-1.3)), 1, range=1)
    assert np.isnan(batch.values).all()
    assert "range" in batch.fault


@pytest.mark.parametrize(("block", "values"), [("#10", []), ("#171.5,-20", [1.5, -20]), ("#0+1E0", [1.0])])
def test_both_kinds_of_block_are_read(block, values):
    assert _readings(block).tolist() == values


async def test_it_digitises_through_pyvisa():
    async with offered(ks34465a.Ks34465a(constant(0.25)), lambda: None) as address:
        batches = await digitise(VisaLink(address), 3, timeout=10)
    assert {value for batch in batches for value in batch.values[0]} == {0.25}
