"""Run folders of each format, which every later version must open and resume. Never remake them."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import islands
from islands.runs.run import rescore

FIXTURES = Path(__file__).with_name("fixtures")
KINDS = ("production", "inspection", "loading", "scheduling")


def stored_state(folder):
    """The JSON record inside a run's newest checkpoint."""
    with np.load(max((folder / "checkpoints").iterdir())) as arrays:
        return json.loads(arrays["ledger"].tobytes())


@pytest.mark.parametrize(("version", "kind"), [*((1, kind) for kind in KINDS), (2, "scheduling")])
def test_an_interrupted_run_opens_whole_and_resumes(version, kind, tmp_path):
    fixture = FIXTURES / f"format-{version}" / kind
    run = islands.load(shutil.copytree(fixture, tmp_path / kind))
    assert (run.status, run.shop.kind, run.info.format_version) == ("interrupted", kind, version)
    assert len(run.front) == run.info.plans > 0 and len(run.snapshots()) and len(run.plan())
    assert run.history["evaluations"].sum() == run.info.evaluations
    for _, row in run.front.iterrows():
        assert rescore(run, row).violation == 0

    resumed = islands.resume(run)
    assert resumed.status == "finished"
    assert resumed.info.evaluations == run.info.budget["evaluations"] > run.info.evaluations
    before, after = stored_state(fixture), stored_state(resumed.path)
    assert list(after) == list(before) and after["leg"] == before["leg"]
    for objective in run.objectives:
        name, sign = objective.name, objective.sign
        assert sign * resumed.info.best[name] <= sign * run.info.best[name]
