"""A user's own search, in Python and on the command line."""

import itertools
import json
import sys
from pathlib import Path

import pytest

from feedersense import Assumptions, InputError, evaluate, place, read_feeder
from feedersense.placement.greedy_method import greedy_method

EXAMPLE = f"{Path(__file__).parents[2]}/examples/largest_first.py:largest_first"
VILLAGE = read_feeder("village")


def returning(answer):
    return lambda feeder, **_: answer


def test_a_method_gets_the_question_and_its_answer_is_scored():
    calls = []

    def mine(feeder, **arguments):
        calls.append((feeder, arguments))
        yield "fuse_dairy"

    assumptions = Assumptions(per_phase=True)
    plan = place(VILLAGE, 0.1, method=mine, assumptions=assumptions, seed=3)
    expected = {"target": 0.1, "budget": None, "assumptions": assumptions, "seed": 3}
    assert calls == [(VILLAGE, expected)]
    assert plan.max_error == evaluate(VILLAGE, ["fuse_dairy"], assumptions=assumptions).max_error
    assert (plan.meets_target, plan.optimal) == (False, False)
    assert "mine missed its goal: the max error" in plan.warnings[0]


@pytest.mark.parametrize(
    ("goal", "is_met"),
    [
        ({"budget": 1}, True),
        ({"budget": 0}, False),
        ({"target": 0.6}, False),
        ({"target": 0.6, "objective": "mean"}, True),
        ({"target": 1, "false_alarm": 0.01}, False),
    ],
)
def test_every_limit_decides_whether_the_goal_is_met(goal, is_met):
    plan = place(VILLAGE, method=returning(["fuse_dairy"]), **goal)
    assert plan.to_dict()["meets_target"] is is_met


def test_a_method_can_ask_which_sites_are_allowed():
    def every_site(feeder, *, allowed, existing, **_):
        return set(allowed) - set(existing)

    everything = place(VILLAGE, 1, method=every_site).sensors
    plan = place(VILLAGE, 1, method=every_site, forbid=everything[:1], existing=everything[1:2])
    assert plan.sensors == everything[1:]


@pytest.mark.parametrize(
    ("method", "cause"),
    [
        (returning(["fuse_diary"]), "unknown site.*did you mean 'fuse_dairy'"),
        (returning(["fuse_dairy"]), "returned fuse_dairy, where no sensor can go"),
        (returning("fuse_mill"), "must return a list"),
        (returning(None), "returned None"),
        (returning(itertools.repeat("fuse_mill")), "more than the limit"),
        (lambda feeder, **_: (1 / 0 for _ in "a"), r"ZeroDivisionError"),
        (lambda feeder, **_: sys.exit(3), "raised SystemExit: 3"),
        (lambda feeder: [], "unexpected keyword argument 'target'"),
    ],
)
def test_a_faulty_method_is_named(method, cause):
    with pytest.raises(InputError, match=f"the method test_methods:.*<lambda> .*{cause}"):
        place(VILLAGE, 0.1, method=method, forbid=["fuse_dairy"])


@pytest.mark.parametrize("goal", [{"target": 0.1}, {"target": 0.4}, {"budget": 9}])
def test_greedy_gives_the_same_when_it_is_called_as_a_users_method(goal):
    def plain_greedy(feeder, *, target, budget, assumptions, seed):
        arguments = {"target": target, "budget": budget, "assumptions": assumptions, "seed": seed}
        return greedy_method(feeder, **arguments)

    feeder = read_feeder("R5-12.47-1")
    ours = place(feeder, method="greedy", **goal)
    assert place(feeder, method=plain_greedy, **goal).sensors == ours.sensors


def test_the_example_meets_its_goal_with_the_largest_subtrees():
    plan = place(VILLAGE, 0.1, method=EXAMPLE)
    assert plan.meets_target
    assert len(plan.sensors) >= len(place(VILLAGE, 0.1).sensors)
    lost_kw = {row.device: row.load_kw for row in plan.errors if row.device}
    unsensed_kw = [kw for device, kw in lost_kw.items() if device not in plan.sensors]
    assert min(lost_kw[device] for device in plan.sensors) >= max(unsensed_kw)
    assert place(VILLAGE, budget=1, method=EXAMPLE).sensors == (max(lost_kw, key=lost_kw.get),)


def test_what_a_method_prints_stays_out_of_the_json(cli, write):
    write("my code/neighbour_of_method.py", "SITE = 'fuse_dairy'")
    method = "def pick(feeder, **_):\n    print('thinking')\n    return [SITE]\n"
    write("my code/json.py", f"from neighbour_of_method import SITE\nprint('loading')\n{method}")
    result = cli("place", "village", "--budget", "1", "--method", "my code/json.py:pick", "--json")
    record = json.loads(result.out)
    assert (record["sensors"], record["method"]) == (["fuse_dairy"], "my code/json.py:pick")


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("gredy", "did you mean 'greedy'"),
        ("mine.py:", "does not name a function"),
        ("absent.py:search", "absent.py: .*does not exist"),
        ("mine.py:serch", "did you mean 'search'"),
        ("mine.py:search", r"mine.py:2: the method mine.py:search raised KeyError: 'a'"),
        ("broken.py:search", r"broken.py:2: loading the method broken.py:search raised Syntax"),
        ("no_such.module:search", "No module named 'no_such'"),
    ],
)
def test_a_wrong_name_says_what_to_do(write, tmp_path, monkeypatch, name, cause):
    monkeypatch.chdir(tmp_path)
    write("mine.py", "def search(feeder, **_):\n    return {}['a']\n")
    write("broken.py", "\ndef search(:\n")
    with pytest.raises(InputError, match=cause):
        place(VILLAGE, 0.1, method=name)
