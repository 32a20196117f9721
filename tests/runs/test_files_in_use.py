"""Windows refuses to replace or remove a file that a reader or a virus scanner has open."""

import errno
import itertools
import json
import os
from pathlib import Path

import pytest

import islands
from tests.commands import notices
from tests.fronts import front_of

pytestmark = pytest.mark.usefixtures("short_pauses")


@pytest.fixture
def hold(monkeypatch):
    """Takes a function that says whether a path is open in another program."""

    def install(is_open):
        for name, change in (("replace", os.replace), ("unlink", os.unlink)):

            def refusing(*paths, change=change, **keywords):
                if any(Path(path).exists() and is_open(Path(path)) for path in paths):
                    raise PermissionError(errno.EACCES, "Access is denied")
                change(*paths, **keywords)

            monkeypatch.setattr(os, name, refusing)

    return install


def test_brief_refusals_are_not_noticed(solve, usual_front, hold, caplog):
    calls = itertools.count()
    hold(lambda path: path.name != ".lock" and next(calls) % 3 == 0)
    assert front_of(solve(settings={"checkpoint.interval": 0})) == usual_front
    assert not notices(caplog.text)


def test_a_scanner_that_holds_a_new_checkpoint_is_waited_for(solve, usual_front, hold):
    refusals = itertools.count()
    hold(lambda path: path.name.startswith(".00000002.npz") and next(refusals) < 20)
    assert front_of(solve()) == usual_front and next(refusals) > 20


@pytest.mark.parametrize("name", ["front.arrow", "run.json", "00000002.npz"])
def test_a_file_that_stays_open_costs_nothing(solve, usual_folder, hold, caplog, name):
    held, usual = set(), islands.load(usual_folder)
    hold(lambda path: path.name in held)

    def open_it(now):
        if now.epoch == 2:
            held.add(name)

    run = solve(progress=open_it, settings={"checkpoint.interval": 0})

    assert run.status == "finished" and run.front.to_json() == usual.front.to_json()
    assert caplog.text.count(f"{name} is open in another program") == (not name.endswith(".npz"))
    held.clear()
    islands.resume(run)
    assert front_of(run) == front_of(usual)
    assert json.loads((run.path / "run.json").read_bytes())["status"] == "finished"


@pytest.mark.parametrize(("target", "held"), [("plan.xlsx", "plan.xlsx"), ("plan", "machines.csv")])
def test_an_export_onto_an_open_file_says_so_and_changes_nothing(
    finished, tmp_path, hold, target, held
):
    def contents():
        return {path: path.read_bytes() for path in (tmp_path / "out").rglob("*") if path.is_file()}

    one, other = finished.front["plan"].iloc[:2]
    islands.export(finished, tmp_path / "out" / target, plan=one)
    before = contents()
    hold(lambda path: path.name == held)
    with pytest.raises(islands.InputError, match=f"{held} is open in another program.*Excel"):
        islands.export(finished, tmp_path / "out" / target, plan=other, overwrite=True)
    assert contents() == before
