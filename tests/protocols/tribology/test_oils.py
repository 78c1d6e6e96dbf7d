import pytest
from pytest import approx

from bench import InputError
from tests.simulating import simulate

STEP = 10 ** (1 / 40) - 1
LADDER = {"hold": "1 s", "wear_duration": 0}


@pytest.mark.parametrize(
    ("plant", "critical", "weld"),
    [
        ({"oil": "I-40"}, 560, 1260),
        ({"oil": "pn_6 FULL", "oil.weld_load": 1500}, 1120, 1500),
        ({"oil.critical_load": 4100, "oil.weld_load": "5.2 kN"}, 4100, 5200),
    ],
)
def test_four_ball_finds_the_critical_and_the_weld_load(plant, critical, weld):
    outcome = simulate("four-ball", LADDER | {"hold": "1.5 s", "first_load": f"{0.85 * critical} N"}, plant)
    assert outcome.result["status"] == "completed"
    assert outcome["critical_load"] == approx(critical, rel=STEP)
    assert outcome["weld_load"] == approx(weld, rel=STEP)
    assert [row["welded"] for row in outcome.rows("ladder")][-2:] == [False, True]


def test_the_astm_ladder_gives_the_index_of_its_own_scars():
    outcome = simulate("four-ball", LADDER | {"ladder": "astm", "hold": "1.5 s"}, {"oil": "I-40"})
    last_ten = [(row["load"] / 9.80665, row["scar"]) for row in outcome.rows("ladder")[-11:-1]]
    assert outcome["load_wear_index"] == approx(sum(0.0873 * p ** (4 / 3) / d for p, d in last_ten) / 10, rel=1e-3)
    assert outcome["weld_load"] == approx(160 * 9.80665, rel=1e-3)


def test_a_ladder_that_ends_early_makes_up_no_loads():
    outcome = simulate("four-ball", LADDER | {"last_load": "430 N"})
    assert [outcome[name] for name in ("critical_load", "weld_load", "load_wear_index")] == [None] * 3


def test_the_wear_run_leaves_a_larger_scar_with_the_poorer_oil():
    wear = {"ladder": "none", "wear_duration": "30 s"}
    poor, good = (simulate("four-ball", wear, {"oil": oil})["wear_scar"] for oil in ("I-40", "PN-6 full"))
    assert poor > good + 0.02


def test_an_unknown_oil_is_refused_with_the_known_ones():
    with pytest.raises(InputError, match="KS-19 oxidised"):
        simulate("four-ball", plant={"oil": "olive"})


def test_the_load_ladder_ends_at_the_seizure_as_a_result():
    outcome = simulate("load-ladder", {"hold": "30 s", "loads": "5 N, 25 N, 30 N"}, {"oil": "KS-19"})
    assert outcome.result["status"] == "completed"
    assert (outcome["carried_load"], outcome["seizure_load"]) == (5, 25)
    assert outcome["carried_pressure"] == approx(5 / outcome.rows("ladder")[0]["scar_area"])
    assert [row["seized"] for row in outcome.rows("ladder")] == [False, True]
    assert outcome.rows("ladder")[0]["temperature"] > 26


@pytest.mark.parametrize(
    ("plant", "seconds", "film"), [({}, 32, False), ({"oil": "PN-6 full", "oil.dry_time": 9}, 9, True)]
)
def test_oil_off_times_the_dry_run_and_finds_a_film(plant, seconds, film):
    outcome = simulate("oil-off", {"oiled_duration": "300 s" if film else "5 s"}, plant)
    assert outcome["dry_time"] == approx(seconds, rel=0.06)
    assert (outcome["scuffed"], outcome["protective_film"]) == (True, film)
    assert [row["mass_change"] > 0 for row in outcome.rows("parts")] == [film, film]


def test_an_oil_that_seizes_while_it_is_there_has_no_dry_time():
    outcome = simulate("oil-off", {"load": "25 N"}, {"oil": "I-40"})
    assert (outcome.result["status"], outcome["dry_time"], outcome["scuffed"]) == ("completed", None, True)
