"""The dates that can be promised for a new order."""

import json

import pandas as pd
import pytest
from typer.testing import CliRunner

import islands
from islands.cli.app import build_app
from tests.commands import islands as run_command
from tests.real_shops.weeks import small_shop

QUICK = {"engine": "threads", "seed": 1, "islands": 1}


def queue():
    """M makes A, B and C, for 10 each. A is 5 late, B has no slack, and C has a slack of 10."""
    parts = [{"part": part, "due": due} for part, due in zip("ABC", (5, 20, 40), strict=True)]
    steps = [(part, 1, "M", 10) for part in [*"ABC", "Gear"]]
    plan = pd.DataFrame({"part": [*"ABC"], "operation": 1, "machine": "M", "start": [0, 10, 20]})
    return small_shop(steps, parts=parts), plan.assign(end=plan["start"] + 10)


def promised(**arguments):
    shop, plan = queue()
    return islands.promise(plan, **{"shop": shop, "evaluations": 6000} | arguments)


def hurt(answer):
    named = answer.harm.groupby("option")["part"].apply(sorted)
    return [(row.finish, named.get(row.option, [])) for row in answer.options.itertuples()]


@pytest.mark.parametrize(
    "order",
    [
        {"like": "B"},
        {"product": "Gear", "quantity": 1},
        {"order": {"parts": [{"part": "N", "product": "Gear", "quantity": 1}]}},
        {"shop": queue()[0] | {"parts": [*queue()[0]["parts"], {"part": "Gear", "quantity": 1}]}},
    ],
)
@pytest.mark.parametrize("seed", range(2))
def test_each_date_comes_with_the_orders_that_it_hurts(order, seed):
    """Before C it hurts nobody. In the place of A or B, it hurts that one alone."""
    answer = promised(**order, seed=seed)
    assert answer.date == 30 and hurt(answer) == [(30, []), (20, ["B"]), (10, ["A"])]
    assert answer.options[["makes_late", "delays"]].to_numpy().tolist() == [[0, 0], [1, 0], [0, 1]]
    assert answer.options["added_tardiness"].tolist() == [0, 10, 20]


def test_without_changes_all_behind_the_new_order_are_delayed():
    assert hurt(promised(like="B", max_changes=0)) == [(30, []), (20, ["B"]), (10, ["A", "B"])]


def test_frozen_work_and_a_release_hold_the_new_order_back():
    assert hurt(promised(like="B", freeze=5)) == [(30, []), (20, ["B"])]
    assert hurt(promised(like="B", release=20)) == [(30, [])]


def test_what_a_breakdown_makes_late_is_not_the_new_orders_harm():
    shop = queue()[0] | {"downtime": [{"what": "M", "from": 0, "to": 5}]}
    answer = promised(like="B", shop=shop)
    assert hurt(answer)[0] == (45, []) and "later for 2 late orders" in answer.notes[0]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({}, "there is no new order"),
        ({"product": "Gaer", "quantity": 1}, 'no product "Gaer". Did you mean "Gear"'),
        ({"product": "B", "quantity": 1}, "To copy that order, use --like"),
        ({"product": "Gear"}, "needs a --quantity above 0"),
        ({"like": "B", "quantity": 0}, "needs a --quantity above 0"),
        ({"like": "B", "release": "soon"}, '^the new order: release "soon"'),
        ({"like": "D"}, 'no order "D"'),
        ({"like": "B", "name": "A"}, 'already has "A"'),
        ({"like": "B", "product": "Gear"}, "only one of"),
        ({"quantity": 5}, "goes with --product or --like"),
        ({"like": "B", "shop": None}, "a plan with its shop"),
        ({"like": "B", "plan": 7}, 'no plan "7"'),
    ],
)
def test_what_cannot_be_meant_is_refused(arguments, cause):
    with pytest.raises(islands.InputError, match=cause):
        promised(**arguments)


@pytest.mark.parametrize(("shop", "like"), [("week-30", "WO-103"), ("cell", "WO-2")])
def test_a_kept_option_hurts_just_the_orders_that_it_names(shop, like, tmp_path):
    today = islands.solve(f"example:{shop}", objectives="tardiness", evaluations=5000, **QUICK)
    answer = islands.promise(today, like=like, evaluations=2000)
    assert answer.options.equals(islands.promise(today, like=like, evaluations=2000).options)
    assert answer.date is not None and not answer.notes
    before = today.tables("recommended")["parts"].set_index("part")["tardiness"]
    for option in answer.options.iloc[[0, -1]].itertuples():
        kept = answer.keep(option.option)
        after = kept.tables("recommended")["parts"].set_index("part")
        later = before.index[after["tardiness"][before.index] > before + 1e-6]
        assert set(later) == set(answer.harm.query("option == @option.option")["part"])
        new = after.loc["New order"]
        assert new["finish"] == option.finish and new["due"] == option.finish.ceil("D")
    assert islands.promise(kept, like=like, evaluations=10).orders == ("New order 2",)


def test_the_command_reads_an_order_from_a_file_and_keeps_an_option(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shop, plan = queue()
    islands.save_shop(islands.read_shop(shop), tmp_path / "shop.json")
    plan.to_csv(tmp_path / "plan.csv", index=False)
    (tmp_path / "rush.csv").write_text("part,product,quantity\nRush,Gear,1\n")
    words = ["promise", "plan.csv", "--shop", "shop.json", "--order", "rush.csv"]
    words += ["--evaluations", "6000"]
    assert "Rush can be finished by 30 min" in CliRunner().invoke(build_app(), words).stdout
    kept = run_command(*words, "--keep", "2", "--out", "kept", "--json", cwd=tmp_path)
    options = json.loads(kept.stdout)["options"]
    assert [[each["part"] for each in row["harm"]] for row in options] == [[], ["B"], ["A"]]
    told = islands.load(tmp_path / "kept").summary()["started_from"]
    assert [each["part"] for each in told["newly_late"]] == ["B"]
