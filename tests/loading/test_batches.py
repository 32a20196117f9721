import json

import pandas as pd
import pytest
from typer.testing import CliRunner

import islands
from islands.cli.app import build_app
from problems.shop.reader import read_shop
from problems.shop.writer import shop_document

QUICK = {"engine": "threads", "islands": 1, "evaluations": 30_000, "seed": 1}


def with_a_part_that_never_fits():
    document = shop_document(read_shop("example:loading-8-parts"))
    every_tool = [row["tool"] for row in document["tools"]]
    document["parts"].append({"part": "[red]huge", "quantity": 1})
    document["operations"].append(
        {"part": "[red]huge", "operation": "1", "machine": "M1", "time": 1, "tools": every_tool}
    )
    return document


@pytest.fixture(scope="module")
def uninterrupted(tmp_path_factory):
    """The batches of the eight-part shop, and their folder."""
    folder = tmp_path_factory.mktemp("batches")
    return islands.plan_batches("example:loading-8-parts", out=folder, **QUICK), folder


@pytest.mark.slow
def test_every_part_is_placed_once_in_a_feasible_batch(uninterrupted):
    shop, (batches, folder) = read_shop("example:loading-8-parts"), uninterrupted
    summary, routing = batches.summary(), pd.read_csv(folder / "batches.csv", dtype=str)
    assert sorted(summary.parts.sum()) == sorted(shop.parts.names)
    assert not batches.left and not batches.never_fit
    assert (summary.throughput[0], summary.unbalance[0]) == (690, 1400)  # the best 3:1 fitness
    for run, (_, made) in zip(batches.runs, routing.groupby("batch"), strict=True):
        assert run.status == "finished"
        assert islands.evaluate(shop, made[["part", "operation", "machine"]]).feasible


def test_parts_of_no_value_are_placed_whatever_the_objectives(tmp_path):
    document = shop_document(read_shop("example:loading-8-parts"))
    for part in document["parts"]:
        part["value"] = 0
    objectives = "throughput,max_workload"
    assert not islands.plan_batches(document, objectives=objectives, out=tmp_path, **QUICK).left


@pytest.mark.slow
def test_an_interrupted_series_goes_on_where_it_was(tmp_path, uninterrupted):
    def interrupt(_):
        if (tmp_path / "cut" / "batch-002").exists():
            raise KeyboardInterrupt

    shop, cut = "example:loading-8-parts", {"out": tmp_path / "cut", **QUICK}
    with pytest.raises(KeyboardInterrupt):
        islands.plan_batches(shop, progress=interrupt, **cut)
    assert len(json.loads((tmp_path / "cut" / "batches.json").read_text())["batches"]) == 1
    with pytest.raises(islands.InputError, match="already holds batches"):
        islands.plan_batches(shop, **cut)
    with pytest.raises(islands.InputError, match="another shop"):
        islands.plan_batches("example:p16m4", continue_=True, **cut)
    whole, _ = uninterrupted
    assert len(whole.batches) > 2, "a new batch must follow the resumed one"
    assert islands.plan_batches(shop, continue_=True, **cut).batches == whole.batches


@pytest.mark.slow
def test_a_part_that_a_constraint_rules_out_is_left(tmp_path):
    without_p1 = islands.ExtraConstraint("no_p1", lambda plans: plans.machine[:, 0], at_most=-1)
    options = QUICK | {"evaluations": 3000, "extras": [without_p1]}
    batches = islands.plan_batches("example:loading-8-parts", out=tmp_path, **options)
    assert batches.left == ["P1"]


@pytest.mark.slow
def test_the_command_names_a_part_that_can_never_fit(tmp_path):
    (tmp_path / "shop.json").write_text(json.dumps(with_a_part_that_never_fits()))
    words = ["solve", str(tmp_path / "shop.json"), "--batches", "--out", str(tmp_path / "out")]
    words += [f"--{name}={value}" for name, value in QUICK.items()]
    words += ["--set", "batch_weights=unbalance=1"]
    done = CliRunner().invoke(build_app(), words, catch_exceptions=False)
    assert done.exit_code == 3
    assert "8 of 9 part types" in done.stdout and 'Part "[red]huge" can never fit' in done.stdout
    again = CliRunner().invoke(build_app(), [*words, "--continue", "--json"])
    printed = json.loads(again.stdout)
    assert list(printed["never_fit"]) == ["[red]huge"] and printed["left"] == []
    first = islands.load(tmp_path / "out" / "batch-001")
    assert printed["batches"][0]["unbalance"] == first.front.unbalance.min()


def test_other_kinds_and_folders_in_use_are_refused(tmp_path):
    with pytest.raises(islands.InputError, match="--kind loading"):
        islands.plan_batches("example:m3o10", out=tmp_path, **QUICK)
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(islands.InputError, match="not empty"):
        islands.plan_batches("example:p16m4", out=tmp_path, **QUICK)
