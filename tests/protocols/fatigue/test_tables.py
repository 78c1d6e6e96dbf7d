"""Tables of specimens as people type them."""

from pathlib import Path

import numpy as np
import openpyxl
import pytest
from scipy import stats

from protocols.fatigue.outcomes import meaning
from tests.simulating import hilbench

ROWS = [(240.5, 52000, True), (220.5, 146000, True), (200.5, 310000, True), (190.5, 10**7, False),
        (190.5, 1369000, True), (180.5, 10**7, False)]  # fmt: skip
LINE = stats.linregress(*np.log10([row[:2] for row in ROWS if row[2]]).T)
K = -LINE.slope


def table(heading, line, words=("fracture", "run-out"), life=str, above="", below=""):
    lines = [
        line.format(i=number, s=stress, c=str(stress).replace(".", ","), n=life(cycles), o=words[not broke])
        for number, (stress, cycles, broke) in enumerate(ROWS, 1)
    ]
    return above + "\n".join([heading, *lines]).lstrip("\n") + "\n" + below


def analyzed(text, *settings, method="sn", encoding="utf-8"):
    Path("table.csv").write_text(text, encoding=encoding)
    return hilbench("analyze", method, "table.csv", "--json", *(f"--set={setting}" for setting in settings))


def assert_read(said):
    assert said.status == 0, said.err
    assert (said["k"], said["fractures"], said["runouts"]) == (pytest.approx(K, rel=1e-4), 4, 2)
    assert said["intercept"] == pytest.approx(LINE.intercept, rel=1e-4)


PLAIN = "stress (MPa),cycles,outcome", "{s},{n},{o}"
GERMAN = "Probe;Spannungsamplitude [N/mm²];Schwingspiele;Ergebnis", "P{i};{c};{n};{o}"
RUSSIAN = "№;σa, МПа;N, циклов;Результат", "{i};{c};{n};{o}"
TYPED = {
    "RunOut": table(*PLAIN, ("Failure", "RunOut")),
    "broken": table(*PLAIN, ("broken", "unbroken")),
    "negated": table(*PLAIN, ("crack at fillet", "no crack")),
    "letters": table(*PLAIN, ("F", "RO")),
    "crosses": table(*PLAIN, ("x", "o")),
    "only run-outs marked": table(*PLAIN, ("", "run out")),
    "only fractures marked": table(*PLAIN, ("failed", "")),
    "dashes": table(*PLAIN, ("-", "DL")),
    "German": table(*GERMAN, ("Bruch", "Durchläufer"), lambda n: f"{n:,}".replace(",", ".")),
    "German negated": table(*GERMAN, ("gebrochen", "kein Bruch"), lambda n: f"{n:.3E}".replace(".", ",")),
    "Russian": table(*RUSSIAN, ("разрушен", "не разрушен"), lambda n: f"{n:,}".replace(",", " ")),
    "Russian thousands": table("σ, МПа;N·10⁻³;Разрушение", "{c};{n};{o}", ("да", "нет"), lambda n: n // 1000),
    "fractured is 1": table("S,N,fractured", "{s},{n},{o}", "10"),
    "runout is 1": table("S,N,runout", "{s},{n},{o}", "01"),
    "censored": table("S,N,is_censored", "{s},{n},{o}", ("FALSE", "TRUE")),
    "ticked": table("S;N;Run-out", "{s};{n};{o}", ("", "x")),
    "key in the heading": table("S;N;status (0 = runout)", "{s};{n};{o}", "10"),
    "status 1 is the longest": table("S,N,status", "{s},{n},{o}", "01"),
    "status 0 is the longest": table("S,N,status", "{s},{n},{o}", "10"),
    "reversed": table("Result\tCycles to failure\tR\tStress amplitude, MPa", "{o}\t{n}\t-1\t{s}"),
    "other stresses": table("Mean stress (MPa),Max stress (MPa),Sa (MPa),Nf,Note", "50,3{i}0,{s},{n},{o}"),
    "units row": table("stress;cycles;outcome\nMPa;-;-", "{c};{n};{o}"),
    "units in cells": table("stress;cycles;outcome", "{c} MPa;{n} cycles;{o}"),
    "other unit": table("stress (kPa),cycles,outcome", "{s}e3,{n},{o}"),
    "millions": table("stress;cycles (x10^6);outcome", "{s};{n};{o}", life=lambda n: n / 1e6),
    "kilocycles": table("stress,life [kcycles],outcome", "{s},{n},{o}", life=lambda n: n // 1000),
    "logarithms": table("stress,lg N,outcome", "{s},{n},{o}", life=lambda n: f"{np.log10(n):.5f}"),
    "N beside lg N": table("stress,lg N,N,outcome", "{s},5.{i},{n},{o}"),
    "greater than": table("stress;cycles", "{s};{n}", life=lambda n: ">10^7" if n == 10**7 else n),
    "suffixes": table("stress;cycles", "{s};{n}", life=lambda n: "10 Mio (DL)" if n == 10**7 else f"{n // 1000}k"),
    "powers": table(*PLAIN, life=lambda n: "10⁷" if n == 10**7 else f"{n / 1e5}×10^5"),
    "quoted groups": table(*PLAIN, life=lambda n: f'"{n:,}"'),
    "no heading": table("", "{n},{s},{o}"),
    "spaces": table("stress  cycles  outcome", "{s}  {n}  {o}"),
    "titles and a footer": table(
        *GERMAN, above="Wöhlerversuch\nDurchmesser;5;mm\n\n", below="Mittelwert;203,8;3646167;\n"
    ),
    "odd specimen names": table("no,stress,cycles,outcome", "{i},{s},{n},{o}")
    .replace("\n1,", "\n1a,")
    .replace("\n4,", "\n#4,"),
    "an invalid specimen": table(*PLAIN, below="230,1200,invalid: broke in the collet\n"),
    "a sub-heading": table(*PLAIN).replace("\n190.5,1369", "\nSecond day\n190.5,1369"),
    "a comment beside": table("stress,cycles,outcome,comment", "{s},{n},{o},").replace(
        "52000,fracture,", "52000,fracture,crack at fillet"
    ),
}


@pytest.mark.parametrize("name", TYPED)
def test_a_typed_table_reads_like_a_clean_one(name):
    assert_read(analyzed(TYPED[name]))


@pytest.mark.parametrize(("name", "encoding"), [("German", "cp1252"), ("Russian", "utf-16"), ("RunOut", "utf-8-sig")])
def test_encodings(name, encoding):
    assert_read(analyzed(TYPED[name], encoding=encoding))


def test_a_workbook():
    book = openpyxl.Workbook()
    for row in [["St3, 5 mm"], [], ["Specimen", "Broken", "N", "σ (MPa)"]]:
        book.active.append(row)
    for number, (stress, cycles, broke) in enumerate(ROWS):
        book.active.append([number or "first", broke, cycles if broke else ">1e7", stress])
    book.save("table.xlsx")
    assert_read(hilbench("analyze", "sn", "table.xlsx", "--json"))


def test_a_long_table():
    lines = table(*PLAIN).splitlines()
    said = analyzed("\n".join(lines[:1] + lines[1:] * 500))
    assert (said["k"], said["runouts"]) == (pytest.approx(K), 1000)


@pytest.mark.parametrize(
    ("text", "complaint", "setting"),
    [
        (table("stress,cycles", "{s},{n}"), "--set runout=10000000", "runout=1e7"),
        (table(*PLAIN, ("kaputt", "heil")), '"kaputt" in data row 1', "runout_mark=heil"),
        (table("stress,cycles,comment", "{s},{n},{o}", ("NOK", "OK")), "runout_mark", "runout_mark=ok"),
        (table("a,cycles,outcome", "{s},{n},{o}"), "--set stress=COLUMN", "stress=a"),
        (table("stress 1,stress 2,cycles,outcome", "7{i},{s},{n},{o}"), "could each be the stress", "stress=2"),
    ],
)
def test_what_is_unclear_is_refused_with_the_setting_that_settles_it(text, complaint, setting):
    said = analyzed(text)
    assert (said.status, complaint in " ".join(said.err.split())) == (2, True), said.err
    assert_read(analyzed(text, setting))


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (table(*PLAIN).replace("146000", "14600O"), '"14600O" in data row 2'),
        (table(*PLAIN).replace("220.5", "#DIV/0!"), '"#DIV/0!" in data row 2'),
        (table(*PLAIN).replace("146000", ""), "empty in data row 2"),
        (table(*PLAIN).replace("220.5", "-220.5"), "above zero"),
        (table(*PLAIN).replace("220.5", "22O.5"), '"22O.5" in data row 2'),
        (table(*PLAIN).replace("146000,fracture", "146000,"), "needs an outcome"),
        (table(*PLAIN).replace("146000", ">146000"), "marked as a run-out"),
        (table(*PLAIN, life=lambda n: n / 1e6), "cycles are whole"),
        ("S,N,status\n200,1e5,1\n190,3e5,0\n180,9e5,1\n170,2e6,0\n", "does not say whether"),
        ("S,N,outcome\n200,1e5,broken\n200,3e5,broken\n150,1e7,run-out\n", "one stress level"),
        ("S,N,outcome\n200,1e7,run-out\n150,1e7,run-out\n", "there is none"),
        ("time,force\n0,1\n1,2\n2,3\n", "which column is the cycles"),
    ],
)
def test_a_faulty_or_thin_table_is_refused(text, complaint):
    said = analyzed(text)
    assert (said.status, complaint in " ".join(said.err.split())) == (2, True), said.err


@pytest.mark.parametrize(
    ("words", "broke"),
    [("did not fail", False), ("no run-out", True), ("run-out, no crack", False), ("Abbruch", None), ("ok", None),
     ("без разрушения", False), ("излом", True), ("run-out, broke on retest", None), ("uncensored", True)],
)  # fmt: skip
def test_words(words, broke):
    assert meaning(words) is broke


def test_groups_are_compared():
    lines = [f"{d},{s},{round(1e4 * (s / 250) ** -k)}" for d, k in ((5, 10), (13, 7)) for s in (280, 220, 190)]
    said = analyzed("\n".join(["diameter (mm),stress (MPa),cycles", *lines]), "group=diameter")
    tables = said.json["tables"]
    assert {row["group"]: round(row["k"], 2) for row in tables["groups"]["rows"]} == {"5 mm": 10, "13 mm": 7}
    (crossing,) = tables["crossings"]["rows"]
    assert [crossing["stress"], crossing["cycles"]] == pytest.approx([250, 1e4], rel=1e-3)
    assert not crossing["extrapolated"]


def test_the_public_table(data):
    said = hilbench("analyze", "sn", data / "sn_pylife_30.csv", "--json", "--out", "report")
    assert [said["k"], said["k_finite_zone"]] == pytest.approx([8.62616, 11.38923], abs=5e-6)
    assert (said["fractures"], said["runouts"], said["endurance_limit"]) == (22, 8, pytest.approx(294.635, abs=0.001))
    assert "95 % band" in Path("report/report.html").read_text()


def test_a_staircase_table():
    levels = [500, 520, 500, 480, 500, 480, 500, 520, 500, 520, 540, 520, 540, 520, 500]
    lines = [f"{level};{mark}" for level, mark in zip(levels, "oxxoxooxooxoxxo", strict=True)]
    said = analyzed("\n".join(["Stress (MPa);Result", *lines]), method="staircase")
    assert [said[name] for name in ("endurance_limit", "deviation", "lower_limit")] == pytest.approx(
        [510, 19.45, 456.4], abs=0.03
    )
    assert "empty in data row 2" in analyzed("S;Result\n500;x\n;o\n500;o\n520;x\n", method="staircase").err
    assert "needs both outcomes" in analyzed("S;Result\n500;x\n480;x\n460;x\n", method="staircase").err


def test_grouped_lives_report_their_misfit():
    counts = [168, 450, 436, 510, 545, 551, 544, 504, 406, 329, 251, 175, 136, 125, 84]
    lines = [f"{50 + 100 * number},{count}" for number, count in enumerate(counts)]
    said = analyzed("\n".join(["midpoint (days),count", *lines]), "survival=88", method="weibull")
    assert [said["scale"], said["life"], said["first_renewal"]] == pytest.approx([697.1, 233.4, 833.7], abs=0.05)
    assert "χ² is 119, against a critical 21" in " ".join(said.json["remarks"])
    assert "--set count=COLUMN" in analyzed("\n".join(["days,wagons", *lines]), method="weibull").err


def test_single_lives_with_survivors():
    lives, failed = np.array([410, 620, 730, 880, 1000, 1000]), np.arange(6) < 4
    lines = [
        f"{n},{life},{'failed' if broke else 'suspended'}"
        for n, (life, broke) in enumerate(zip(lives, failed, strict=True), 1)
    ]
    said = analyzed("\n".join(["number,life (h),state", *lines]), method="weibull")
    shape, _, scale = stats.weibull_min.fit(stats.CensoredData.right_censored(lives, ~failed), floc=0)
    assert [said["shape"], said["scale"], said["survivors"]] == pytest.approx([shape, scale, 2], rel=1e-3)


def test_possibility_from_columns_of_different_length_and_unit():
    said = analyzed("strength (GPa);stress (MPa)\n0,25;200\n0,3;260\n0,32;\n", method="possibility")
    assert (round(said["possibility"], 4), round(said["crossing"], 2)) == (0.3159, 255.38)


@pytest.mark.parametrize("seed", range(6))
def test_measured_stresses_fall_into_their_levels_and_the_count_is_told(seed):
    random = np.random.default_rng(seed)
    stress = np.repeat([400, 360, 325, 290, 260], 4) * (1 + random.normal(0, 0.006, 20))
    x = np.log10(stress / 325)
    cycles = 10 ** (5.5 - 8 * x + 40 * x**2 + random.normal(0, 0.08, 20))
    said = analyzed(
        "stress (MPa),cycles\n" + "\n".join(f"{s:.1f},{n:.0f}" for s, n in zip(stress, cycles, strict=True))
    )
    assert (said["critical_f"], said["adequate"]) == (pytest.approx(stats.f.ppf(0.95, 3, 15)), False)
    assert "20 fractures were taken as 5 stress levels" in " ".join(said.json["remarks"])
