"""Each interlock of the sawmill refuses a user's protocol that tries to break it."""

import math
import re
import tomllib

import pytest

from bench import InputError, Settings, protocol
from bench.basics.settings import validate
from bench.hardware.benchfile import BenchFile
from bench.hardware.interlocks import rules_of
from bench.plans.plan import Plan
from bench.safety.interlocks import breach
from simulators.rigs.sawmill_bench import bench_file
from tests.simulating import conduct, job_for

SLACK = {"lifts": [0, 0], "angle": 0}
TAUT = {"angle": 0}
# The saw as it is found; set-points and waits, of which the last is the offence; the interlock; and its complaint.
OFFENCES = [
    (SLACK, [("coupling3", 1), ("spindle", 100)], "no rotation with a coupling engaged", "coupling3 to be at most 0"),
    (SLACK, [("spindle", 100)], "no rotation with a tension out of range", "tension1 to be at least 180 N"),
    ({"lifts": [11.5, 11.5]}, [("spindle", 100)], "no rotation with a tension out of range", "at most 850 N"),
    (TAUT, [("spindle", 100), ("lifter1", 1)], "no adjusting while turning", "lifter1 needs spindle"),
    (TAUT, [("spindle", 3000), 0.6, ("spindle", 0), ("pusher", 1)], "no adjusting while turning", "pusher needs speed"),
    (TAUT, [("positioner", 1)], "no positioning under tension", "positioner needs tension1"),
    (TAUT, [("coupling6", 1)], "no positioning under tension", "coupling6 needs tension1"),
    (SLACK | {"angle": 0.5}, [("coupling1", 1)], "no positioning off the index", "index to be at least 1"),
    (SLACK | {"lifts": [0, 1]}, [("lifter2", 1)], "lifters in step", "lift1 minus lift2 to be at least -0.5 mm"),
    (TAUT, [("feed", 1)], "no feed below speed", "feed needs spindle"),
    (TAUT, [("spindle", 2800), ("feed", 1)], "no feed below speed", "feed needs speed"),
    (TAUT, [("spindle", 2800), 1.3, ("feed", 1), ("spindle", 1000)], "no feed below speed", "not 1000 rpm"),
]


def attempt(found, actions):
    def needs(needs, _):
        for name, unit in needs.actuators.items():
            needs.actuator(name, unit)

    @protocol(Settings, needs, rig="sawmill")
    async def reckless(run, _):
        for action in actions:
            await (run.actuator(action[0]).set(action[1]) if isinstance(action, tuple) else run.sleep(action))

    plan = Plan({"protocol": "saw-setup"}, "a user's plan")
    plan.protocol = reckless
    job = job_for(plan)
    job.simulation.rig.restore(job.simulation.rig.snapshot() | found)
    outcome = conduct(job)
    assert job.simulation.energised() == []
    return outcome


@pytest.mark.parametrize(("found", "actions", "interlock", "complaint"), OFFENCES)
def test_the_offending_command_is_never_sent(found, actions, interlock, complaint):
    outcome = attempt(found, actions)
    assert outcome.result["status"] == "tripped"
    assert f'was refused by interlock "{interlock}"' in outcome.result["reason"]
    assert complaint in outcome.result["reason"]
    sent = [(event["actuator"], event["value"]) for event in outcome.events("command")]
    assert sent == [action for action in actions[:-1] if isinstance(action, tuple)]


def test_every_interlock_is_tried():
    assert {each["name"] for each in tomllib.loads(bench_file(6))["interlocks"]} == {each[2] for each in OFFENCES}


def test_a_condition_that_fails_later_stops_what_was_allowed():
    outcome = attempt(SLACK, [("lifter1", 2), 5.0])
    assert outcome.result["reason"].startswith('interlock "lifters in step"')
    assert 0.5 < outcome.simulation.rig.snapshot()["lifts"][0] < 0.7


def rules(requires, actuator="pump"):
    text = f"""
        instruments.x = {{ driver = "any", address = "loop://" }}
        channels.inlet = {{ source = "x.1", unit = "degC" }}
        channels.outlet = {{ source = "x.2", unit = "degC" }}
        channels.guard = {{ source = "x.3" }}
        actuators.pump = {{ source = "x.4", safe = "off" }}
        interlocks = [{{ name = "rule", actuators = ["{actuator}"], requires = {{ {requires} }} }}]
    """
    return rules_of(validate(BenchFile, tomllib.loads(text), "bench.toml"), "bench.toml")


@pytest.mark.parametrize(
    ("requires", "bounds"),
    [
        ('outlet = { max = "303.15 K" }', (-math.inf, 30)),
        ('outlet = { minus = "inlet", min = "-9 degF", max = "5 K" }', (-5, 5)),
        ("guard = { min = true }", (1, math.inf)),
        ('guard = { max = "OFF" }', (-math.inf, 0)),
    ],
)
def test_bounds_as_people_write_them(requires, bounds):
    (rule,) = rules(requires)
    assert (rule.low, rule.high) == pytest.approx(bounds)


def test_no_reading_is_no_permission():
    (rule,) = rules('outlet = { max = "30 degC" }')
    assert "needs a valid reading of outlet" in breach(rule, {"outlet": math.nan}, {"pump"})
    assert breach(rule, {"outlet": math.nan}, set()) is None


@pytest.mark.parametrize(
    ("requires", "actuator", "message"),
    [
        ("guard = { min = 1 }", "pmup", "there is no actuator pmup; did you mean pump?"),
        ('"door*" = { min = 1 }', "pump", "there is no channel or actuator door*"),
        ("guard = {}", "pump", "needs a min, a max or both"),
        ("guard = { min = 1, max = 0 }", "pump", "min above its max"),
        ("inlet = { max = 30 }", "pump", 'such as "30 degC" is needed'),
        ('inlet = { minus = "guard", max = 0 }', "pump", "the same unit"),
        ('inlet = { minus = "outlets", max = 0 }', "pump", "did you mean outlet?"),
    ],
)
def test_a_wrong_rule_is_refused(requires, actuator, message):
    with pytest.raises(InputError, match=f'bench.toml: interlock "rule": .*{re.escape(message)}'):
        rules(requires, actuator)
