import numpy as np
import pytest
from scipy import stats

from bench.analysis.readings import pool, ratio_of_means


def test_means_are_compared_as_scipy_does():
    random = np.random.default_rng(1)
    series = [random.normal(mean, 1, count) for mean, count in [(0, 4), (1, 9), (0.5, 6)]]
    assert pool(series).means_p == pytest.approx(stats.f_oneway(*series).pvalue)


@pytest.mark.parametrize(("series", "readings", "critical"), [(5, 9, 0.4387), (2, 5, 0.9057), (10, 3, 0.4450)])
def test_cochrans_table_at_five_per_cent(series, readings, critical):
    alike = np.arange(readings, dtype=float)
    widest = alike * np.sqrt(critical / (1 - critical) * (series - 1))
    assert pool([widest, *[alike] * (series - 1)]).variances_p == pytest.approx(0.05, abs=0.0005)


def test_the_interval_of_a_ratio_holds_the_truth_nineteen_times_in_twenty():
    random = np.random.default_rng(1)
    found = [ratio_of_means(random.normal(40, 0.8, 4), random.normal(32, 0.3, 4)) for _ in range(3000)]
    assert np.mean([abs(ratio - 1.25) < half for ratio, half in found]) == pytest.approx(0.95, abs=0.015)
