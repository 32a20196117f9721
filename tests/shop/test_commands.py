"""The commands, as a planner types them."""

import json
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from islands.cli.app import build_app
from tests.shop.samples import grids, write_folder


@pytest.fixture
def islands(tmp_path, monkeypatch):
    """Runs a command in this process, in the test's folder, and returns what it prints."""
    monkeypatch.chdir(tmp_path)
    app = build_app()

    def run(*words, status=0):
        done = CliRunner().invoke(app, words, catch_exceptions=False)
        assert done.exit_code == status, done.stderr
        assert "Traceback" not in done.stderr
        return json.loads(done.stdout) if "--json" in words else done.stdout + done.stderr

    return run


@pytest.mark.slow
def test_from_a_template_to_a_scored_plan(islands):
    islands("new", "production", "shop.xlsx")
    # Only the real process turns an error into a message and an exit status.
    command = [sys.executable, "-m", "islands", "new", "loading", "shop.xlsx"]
    refused = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120)
    assert refused.returncode == 2
    assert "exists already" in refused.stderr and "Traceback" not in refused.stderr
    assert "shop/parts.csv" in islands("convert", "shop.xlsx", "shop", "--json")["files"]
    search = ("--algorithm", "emoga", "--engine", "threads", "--evaluations", "2000")
    islands("solve", "shop", *search, "--out", "run")
    islands("export", "run", "plan.xlsx", "--plan", "balanced")
    assert "Feasible" in islands("evaluate", "shop.xlsx", "plan.xlsx")


def test_a_random_shop(islands):
    islands("new", "scheduling", "shop.json", "--machines", "7", "--operations", "40")
    seen = islands("check", "shop.json", "--json")
    assert (seen["ok"], seen["machines"], seen["operations"]) == (True, 7, 40)


def test_check_lists_every_fault(islands, tmp_path):
    tables = grids()
    tables["operations"] += [["7", step, "[red]M9", 1, 1] for step in range(100, 130)]
    write_folder(tmp_path / "shop", tables)
    assert 'and 25 more: machine "[red]M9" is not in' in islands("check", "shop", status=2)
    fault, *others = islands("check", "shop", "--json", status=2)["faults"]
    assert len(others) == 29
    assert (fault["file"], fault["table"], fault["row"]) == ("shop/operations.csv", "operations", 7)


def test_check_shows_links_and_obstacles(islands, tmp_path):
    tables = grids()
    tables["machines"][2][1] = 50
    del tables["transport"][-1]
    write_folder(tmp_path / "shop", tables)
    text = islands("check", "shop", status=2)
    assert "one-way links: Fräse to NA\n  missing links: 007 and NA" in text
    assert "007 is 160% full" in text and "two_way_transport" in text
    assert "no plan can be feasible" in text


def test_evaluate_names_broken_limits(islands, tmp_path):
    (tmp_path / "plan.csv").write_text("part,operation,machine\nP1,1,M1\n")
    result = islands("evaluate", "example:m3o10", "plan.csv", "--json")
    assert not result["feasible"]
    assert [breach["limit"] for breach in result["breaches"]] == ["machine"] * 9


def test_check_lists_what_it_ignored(islands, tmp_path):
    tables = grids()
    tables["operations"][0][4] = "Coût outil"
    tables["Stock"] = [["bin"], [4]]
    write_folder(tmp_path / "shop", tables)
    text = islands("check", "shop")
    assert 'ignored: the file "Stock.csv"' in text and 'column "Coût outil" of operations' in text
