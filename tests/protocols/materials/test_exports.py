"""One bar in the layouts of several machines: 200,000 and 500 MPa, on 20 mm² and 25 mm, in a frame of 5 kN/mm."""

from pathlib import Path

import numpy as np
import openpyxl
import pytest
from pytest import approx

from tests.simulating import hilbench

STRAIN = np.append(np.linspace(0, 0.002, 21), np.linspace(0.002, 0.05, 61)[1:])
STRESS = np.interp(STRAIN, [0, 0.002, 0.05], [0, 400, 500])
COLUMNS = {"t": np.arange(len(STRAIN)) / 10, "N": 20 * STRESS, "MPa": STRESS, "gauge": 25 * STRAIN, "1": STRAIN}
COLUMNS |= {"kN": COLUMNS["N"] / 1000, "lbf": COLUMNS["N"] / 4.4482216, "%": 100 * STRAIN, "µ": 1e6 * STRAIN}
COLUMNS |= {"head": 40 * STRAIN + COLUMNS["N"] / 5000, "dead": 0 * STRAIN, "in": COLUMNS["gauge"] / 25.4}
COLUMNS |= {"head %": COLUMNS["head"] / 0.4, "abs": 700 - COLUMNS["head"], "across": -0.3 * STRAIN}


def export(title, columns, separator=",", encoding="utf-8"):
    rows = (separator.join(f"{cell:.7g}" for cell in row) for row in zip(*map(COLUMNS.get, columns), strict=True))
    body = "\n".join(rows).replace(".", ".,"[separator != ","])
    Path("export.txt").write_text(f"{title}\n{body}\n", encoding=encoding)
    return "export.txt"


def tension(path, *options):
    return hilbench("analyze", "tension", path, "--json", *options)


def is_right(said):
    assert said.status == 0, said.err
    return [said["modulus"], said["rm"], said["total_elongation"]] == approx([200_000, 500, 5], rel=2e-3)


LAYOUTS = {
    "zwick": (
        '"Cross-section",20,"mm²"\n"Gage length, standard travel",25,"mm"\n"Grip to grip separation",60,"mm"\n'
        '"Time","Crosshead absolute","Standard force","Standard travel"\n"s","mm","N","mm"',
        ["t", "abs", "N", "gauge"], ",", "latin-1",
    ),
    "zwick in French": (
        '"Section",20,"mm²"\n"L0 - course standard",25,"mm"\n'
        '"Temps","Course traverse absolue","Force standard","Course standard"\n"s","mm","N","mm"',
        ["t", "abs", "N", "gauge"], ",", "latin-1",
    ),
    "zwick in German": (
        "Probendicke a0;2;mm\nProbenbreite b0;10;mm\nMesslänge Standardweg;25;mm\nEinspannlänge;60;mm\n"
        "Prüfzeit;Traversenweg;Standardweg;Standardkraft\ns;mm;mm;N",
        ["t", "head", "gauge", "N"], ";", "latin-1",
    ),
    "instron": (
        'Specimen properties : Geometry,Rectangular\nSpecimen properties : Width,"10",mm\n'
        'Specimen properties : Thickness,"2",mm\nSpecimen properties : Diameter,"14",mm\n'
        'Specimen properties : Final width,"10",mm\n\n'
        "Time,Extension,Load,Tensile strain (Extension),Strain 1,Transverse strain\n(s),(mm),(N),(%),(%),(mm/mm)",
        ["t", "head", "N", "head %", "%", "across"],
    ),
    "instron in inches": (
        'Specimen properties : Area,(in^2),"0.031"\nStrain : Strain 1 gauge length,(in),"0.98425"\n\n'
        "Time,Displacement,Force,Extensometer\n(s),(in),(lbf),(in)",
        ["t", "head", "lbf", "in"],
    ),
    "mts": (
        "Durchmesser [mm]:\t5,0463\nMesslänge [mm]:\t25\n\n"
        "Laufzeit\tAxial Kraft Sollwert\tAxial Kraft\tAxial Weg\tAxial Dehnung\ns\tkN\tkN\tmm\tmm/mm",
        ["t", "%", "kN", "head", "1"], "\t",
    ),
    "shimadzu": (
        '"Name","Thickness","Width","Gauge_Length"\n"Size Unit:","mm","mm","mm"\n"1 _ 1",2,10,25\n\n'
        '"1 _ 1"\n"Time","Force","Stroke","Ext.1"\n"sec","N","mm","mm"',
        ["t", "N", "head", "gauge"],
    ),
    "catman": (
        "Querschnitt: 20 mm²\nZeit\tKraft\tWeg\tDMS 1\tDMS 2\ns\tkN\tmm\tµm/m\tµm/m",
        ["t", "kN", "head", "µ", "dead"], "\t",
    ),
    "in Russian": (
        "Начальный диаметр, мм;5,0463\nРасчетная длина, мм;25\n"
        "Время, с;Нагрузка, кН;Перемещение траверсы, мм;Экстензометр, мм",
        ["t", "kN", "head", "gauge"], ";", "cp1251",
    ),
}  # fmt: skip


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_layout_needs_no_option(layout):
    assert is_right(tension(export(*LAYOUTS[layout])))


@pytest.mark.parametrize("others", [[], [["B", 12_000, 30, 50]]])
def test_the_dimensions_may_be_on_another_sheet(others):
    book = openpyxl.Workbook()
    for row in [["Specimen", "Fmax", "S0", "L0"], [None, "N", "mm²", "mm"], *others, ["A", 10_000, 20, 25]]:
        book.active.append(row)
    values = book.create_sheet("Values A")
    for row in [["Standard force", "Standard travel"], ["N", "mm"], *zip(COLUMNS["N"], COLUMNS["gauge"], strict=True)]:
        values.append(row)
    book.save("bar.xlsx")
    assert is_right(tension("bar.xlsx"))


def test_a_series_statistics_do_not_contradict_the_specimen():
    book = openpyxl.Workbook()
    sheets = {"Results": [["A", 10_000, 20, 25]], "Statistics": [["x", 9000, 19, 25], ["s", 300, 1, 0.1]]}
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in [["Specimen", "Fmax", "S0", "L0"], [None, "N", "mm²", "mm"], *rows]:
            sheet.append(row)
    for row in [["Standard force", "Standard travel"], ["N", "mm"], *zip(COLUMNS["N"], COLUMNS["gauge"], strict=True)]:
        book.active.append(row)
    book.save("bar.xlsx")
    assert is_right(tension("bar.xlsx"))


def test_a_specimens_length_is_not_its_extensometers():
    said = tension(export("Area,20,mm²\nLength,200,mm\nLoad (lbs),Extensometer (mm)", ["lbf", "gauge"]))
    assert (said["rm"], said["modulus"]) == (approx(500), None)


def test_a_laser_goes_before_the_crossheads_transducer():
    path = export("Zeit [s]\tLaser [mm]\tKraft [N]\tStandardwegaufnehmer [mm]", ["t", "gauge", "N", "head"], "\t")
    assert is_right(tension(path, "--set=area=20", "--set=gauge_length=25"))


def test_two_columns_that_disagree_are_asked_about():
    path = export("MPa (MPa),a (mm),b (mm)", ["MPa", "gauge", "head"])
    assert "--set stretch=" in tension(path, "--set=gauge_length=25").err
    assert is_right(tension(path, "--set=gauge_length=25", "--set=stretch=a"))
    assert is_right(tension(export("MPa (MPa),a (mm),b (in)", ["MPa", "gauge", "in"]), "--set=gauge_length=25"))


def test_two_shapes_are_asked_about():
    path = export("Width,10,mm\nThickness,2,mm\nDiameter,14,mm\nForce (N),Strain (%)", ["N", "%"])
    assert "say which holds" in tension(path).err


def test_the_neck_may_be_in_the_file():
    said = tension(export("S0,20,mm²\nSu,8,mm²\nForce (N),Strain (%)", ["N", "%"]))
    assert (is_right(said), said["reduction_of_area"]) == (True, approx(60))


def test_missing_units_are_supplied():
    path, sizes = export("time,displacement,force", ["t", "gauge", "N"]), ["--set=area=20", "--set=gauge_length=25"]
    assert '--unit "force=' in tension(path, *sizes).err
    assert '--unit "displacement=' in tension(path, *sizes, "--unit=force=N").err
    assert is_right(tension(path, *sizes, "--unit=force=N", "--unit=displacement=mm"))


@pytest.mark.parametrize(
    ("unit", "words"),
    [("Force=kN", "converts nothing"), ("Forse=N", "has no channel"), ("Force=parsnip", "known unit")],
)
def test_a_unit_that_cannot_be_meant_is_refused(unit, words):
    said = tension(export("Force (N),Strain (%)", ["N", "%"]), "--set=area=20", f"--unit={unit}")
    assert (said.status, words in said.err) == (2, True), said.err


def test_a_unit_for_the_time_sets_the_rate():
    said = hilbench("inspect", export("time,force", ["t", "N"]), "--unit=time=ms", "--json")
    assert said.json["channels"][1]["rate"] == approx(10_000)
