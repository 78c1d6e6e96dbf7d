from pathlib import Path

import numpy as np
import pytest

from tests.simulating import hilbench

NINE = np.arange(-4, 5) * np.sqrt(103 / 7.5)  # a variance of 103
READINGS = np.array([5427 + shift + np.roll(NINE, shift) for shift in range(-2, 3)])


def table(heading, rows):
    return "\n".join([heading, *(",".join(map(str, row)) for row in rows)]) + "\n"


def analyze(text, *settings, out=()):
    Path("readings.csv").write_text(text)
    return hilbench("analyze", "repeatability", "readings.csv", "--json", *out, *(f"--set={each}" for each in settings))


def listed(names):
    return [(names[series], READINGS[series, reading]) for reading in range(9) for series in range(5)]


@pytest.mark.parametrize(
    ("text", "settings"),
    [
        (table("a,b,c,d,e", READINGS.T), []),
        (table("No.,a,b,c,d,e", np.c_[1:10, READINGS.T]), []),
        (table("a (m/s),b (km/s),c (m/s),d (m/s),e (m/s)", READINGS.T * [1, 0.001, 1, 1, 1]), []),
        (table("a,b,c,d,e,room", np.c_[READINGS.T, [21] * 9]), ["channels=a,b,c,d,e"]),
        (table("Series,speed", listed("12345")), []),
        (table("operator,speed", listed("VWXYZ")).replace("V", "v", 2), ["series=operator"]),
        (table("speed", READINGS.reshape(-1, 1)), ["series_length=9"]),
    ],
    ids=["columns", "numbered", "units", "chosen", "series column", "named series", "one column"],
)
def test_the_computed_example_in_every_layout(text, settings):
    said = analyze(text, *settings)
    assert said.status == 0, said.err
    assert (said["count"], said["degrees_of_freedom"]) == (45, 40)
    assert [said["mean"], said["deviation"] ** 2] == pytest.approx([5427, 103])
    assert (round(said["uncertainty"], 2), round(said["relative_uncertainty"], 3)) == (3.06, 0.056)
    assert said["variances_alike"] is said["means_alike"] is True


def test_each_file_may_hold_a_series():
    for number, series in enumerate(READINGS):
        Path(f"{number}.csv").write_text(table("speed", series[:, None]))
    said = hilbench("analyze", "repeatability", *(f"{number}.csv" for number in range(5)), "--json")
    assert round(said["uncertainty"], 2) == 3.06


def test_unlike_series_are_named_in_the_report():
    said = analyze(table("a,b,c", np.array([NINE, NINE + 90, 6 * NINE]).T), out=["--out", "report"])
    assert said["variances_alike"] is said["means_alike"] is False
    page = Path("report/report.html").read_text()
    assert "pooling is not firm" in page and "uncertainty is too small" in page and "<svg" in page


def test_readings_that_never_vary_are_not_called_alike():
    said = analyze("a,b\n0.1,0.1\n0.1,0.1\n0.1,0.1\n")
    assert said["variances_alike"] is said["means_alike"] is None
    assert "resolution" in said.json["remarks"][0]


@pytest.mark.parametrize(
    ("text", "settings", "message"),
    [
        ("a\n5\n6\n8\n", [], "holds 1 series"),
        ("a,b\n5,6\n7,\n", [], "series b has one reading"),
        ("a,b\n5,6\n7,\n4,9\n", [], "no number in data row 2"),
        ("a (mm),b (N)\n5,6\n7,9\n", [], "not series of one quantity"),
        ("a\n5\n6\n8\n", ["series_length=2"], "do not make series of 2"),
        ("series,a,b\n1,5,6\n1,7,9\n", [], "say which column"),
        ("series,a\n1,5\n,7\n2,6\n", [], "names no series in data row 2"),
        ("a,b\n5,6\n7,9\n", ["series=a", "series_length=2"], "not both"),
        ("a,b\n5e200,6\n7,9\n", [], "overload mark(s), such as 5e+200"),
    ],
)
def test_thin_or_unclear_data_is_refused(text, settings, message):
    said = analyze(text, *settings)
    assert said.status == 2
    assert message in " ".join(said.err.split())
