"""What is sent with a job and what comes back. A stand-in for Ray's Jobs API runs the real scripts.

These tests need no cluster, so they also cover what is slow or rare on one.
"""

import hashlib
import io
import json
import shutil
import socket
import sys
import zipfile
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

import islands
from islands.cli.app import build_app
from islands.engines import package_copy
from tests.exports.shops import FILES

pytestmark = pytest.mark.slow  # each test starts a server

SEARCH = {"algorithm": "emoga", "islands": 1, "seed": 1, "evaluations": 1000}


def sent(server):
    """The last job's files."""
    return zipfile.ZipFile(io.BytesIO(server.packages[server.last["runtime_env"]["working_dir"]]))


def test_another_version_of_the_package_travels_and_the_run_comes_back(
    server, tmp_path, monkeypatch
):
    before = islands.solve("example:m3o10", out="my run", engine="threads", **SEARCH)
    for package in package_copy.PACKAGES:
        sources = shutil.ignore_patterns("__pycache__")
        shutil.copytree(
            package_copy.own_root() / package, tmp_path / "new" / package, ignore=sources
        )
    with (tmp_path / "new" / "islands" / "__init__.py").open("a") as file:
        file.write("print('a newer version', file=__import__('sys').stderr)\n")
    monkeypatch.setattr(package_copy, "own_root", lambda: tmp_path / "new")
    server.runs_scripts = True

    job = islands.submit("resume", before)  # which has ended, so nothing needs compiling
    job.wait()
    shutil.rmtree("my run")

    pd.testing.assert_frame_equal(
        islands.load(job.fetch()).front, islands.load(job.fetch("b")).front
    )
    assert islands.load("my run").info == before.info
    assert job.state == "succeeded" and "a newer version" in server.log(job.name)
    Path("notes").mkdir()
    Path("notes", "a.txt").touch()
    with pytest.raises(islands.InputError, match="holds something else"):
        job.fetch("notes")
    islands.resume("my run", evaluations=500)
    with pytest.raises(islands.InputError, match="a later state of this one"):
        job.fetch()


def test_a_job_of_release_0_1_0_is_listed_followed_and_fetched(server, tmp_path):
    out = str(Path("week").resolve())
    name = f"week-{hashlib.sha256(f'{socket.gethostname()} {out}'.encode()).hexdigest()[:8]}-1a2b"
    on_head = tmp_path / "head" / "islands-runs" / name / "week"
    run = islands.solve("example:m3o10", out=on_head, engine="threads", **SEARCH)
    event = json.dumps({"started": True, "folder": str(on_head)})
    log = f"[islands] {event}\nSaving {on_head}\n[result] Done\n"
    server.add_succeeded_job(name, {"islands_command": "solve", "islands_out": out}, log)
    server.runs_scripts = True

    listed = CliRunner().invoke(build_app(), ["submit", "status", "--json"])
    followed = CliRunner().invoke(build_app(), ["submit", "logs", name])

    [state] = json.loads(listed.stdout)["jobs"]
    assert (state["job"], state["command"], state["out"]) == (name, "solve", out)
    assert followed.exit_code == 0 and "Saving week\n" in followed.stderr
    assert islands.load("week").info == run.info


def test_what_the_cluster_lacks_is_asked_of_ray(server, monkeypatch):
    monkeypatch.setattr(package_copy, "requirements", lambda: ["numpy>=1", "no-such-thing>=2"])
    server.runs_scripts = True
    with pytest.raises(islands.InputError, match="still lacks no-such-thing>=2"):
        islands.submit("solve", "example:m3o10", pip="mine")  # one name, and not four letters
    asked = [job["runtime_env"]["pip"]["packages"] for job in server.jobs.values()]
    assert asked == [["mine"], ["mine", "no-such-thing>=2"]]


def test_the_users_files_travel_and_no_text_or_key_is_in_what_ray_shows(server, tmp_path):
    (tmp_path / "code" / "study").mkdir(parents=True)
    (tmp_path / "code" / "study" / "__init__.py").write_text("RATE = 2")
    (tmp_path / "code" / "study" / "rates.csv").write_text("1,2")
    (tmp_path / "code" / "costs.py").write_text(
        "import islands, study\n"
        "cost = islands.ExtraObjective('cost', lambda plans: study.RATE * plans.machine[:, 0])"
    )
    Path("table.txt").write_text("3")
    islands.solve("example:m3o10", out="last week", engine="threads", **SEARCH)
    out = "s3://KEY:hush/hush@bucket/`id` $HOME?region=us-east-1&endpoint_override=127.0.0.1:9"

    try:
        islands.submit(
            "solve",
            islands.read_shop("example:m3o10"),
            extras=[f"{tmp_path}/code/costs.py:cost"],
            start_from=Path("last week"),
            settings={"population": 20},
            files=["table.txt"],
            out=out,
        )
    finally:
        for module in ("costs", "study"):
            sys.modules.pop(module, None)

    assert "hush" not in json.dumps(server.last) and "id`" not in server.last["entrypoint"]
    spec, names = json.loads(sent(server).read("job.json")), set(sent(server).namelist())
    [extra] = [word for word in spec["options"] if word.startswith("--extra=")]
    code = Path("work", extra.removeprefix("--extra=")).parent
    assert {f"{code}/costs.py", f"{code}/study/rates.csv", f"work/{spec['inputs'][0]}"} <= names
    assert {"work/table.txt", "work/last week/front.arrow"} <= names
    assert not any("checkpoints/" in name for name in names)
    assert {"--set=population=20", "--start-from=last week"} <= set(spec["options"])
    assert spec["uri"] == out and server.last["runtime_env"]["env_vars"]["ISLANDS_SHELL"] == "posix"


def test_a_second_job_for_a_folder_is_refused_while_the_first_runs(server):
    first = islands.submit("solve", "example:m3o10", out="run")
    with pytest.raises(islands.InputError, match=f"{first.name} is still working"):
        islands.submit("solve", "example:m3o10", out="./run/", continue_=True)
    assert islands.submit("solve", "example:m3o10", out="other").name != first.name


@pytest.mark.parametrize(
    ("target", "options", "message"),
    [
        ("missing.xlsx", {}, "missing.xlsx"),
        ("example:m3o10", {"time": "soon"}, "should be seconds"),
        ("example:m3o10", {"sed": 1}, 'Did you mean "seed"'),
        ("example:m3o10", {"continue_": True}, "name its folder"),
        ("example:m3o10", {"start_from": "gone.csv"}, "no file or folder"),
        ("example:m3o10", {"algorithm": islands.Algorithm}, '"module:name"'),
        ("example:m3o10", {"out": ".."}, "is not empty"),
        ("example:m3o10", {"address": "ray://127.0.0.1:10001"}, "cannot be sent to"),
    ],
)
def test_a_fault_that_shows_locally_sends_nothing(server, target, options, message):
    with pytest.raises(islands.InputError, match=message):
        islands.submit("solve", target, **options)
    assert not server.jobs and not list(Path().iterdir())


@pytest.mark.parametrize(
    ("version", "message"),
    [
        ({"ray_version": "2.9.0"}, r"runs Ray 2.9.0, and fms-islands needs"),
        (
            {"ray_version": "2.62.0"},
            r'runs Ray 2.62.0, .* pip install "ray\[default\]>=2.61,<2.62"',
        ),
        ([], "is not Ray"),
    ],
)
def test_another_ray_or_another_server_is_refused(server, version, message):
    server.version = version
    with pytest.raises(islands.IslandsError, match=message):
        islands.submit("solve", "example:m3o10")


@pytest.mark.parametrize("python", ["3.9.2", "3.15.0"])
def test_another_python_on_the_cluster_is_named(server, python):
    server.event = {"python": python}
    with pytest.raises(islands.InputError, match=rf"runs Python {python}, .* 3\.11 to 3\.14"):
        islands.submit("solve", "example:m3o10")


def test_a_missing_token_and_a_silent_address_are_named(server, token):
    server.close()
    with pytest.raises(islands.IslandsError, match="no Ray cluster answers at http://127"):
        islands.submit("solve", "example:m3o10")
    token(None)
    with pytest.raises(islands.InputError, match="there is no token"):
        islands.submit("solve", "example:m3o10")


def test_an_export_travels_with_its_columns_and_the_run_keeps_its_notes(server):
    answers = {"kind": "scheduling", "start": "2027-01-04 06:00", "outside": "HT: 2 d"}
    answers["priority_1"] = "high"
    own = [{"header": "Status", "meaning": "own"}]
    Path("ours.json").write_text(json.dumps({"settings": answers, "columns": own}))
    server.runs_scripts = True
    words = ["solve", str(FILES / "erp-export.xlsx"), "--columns", "ours.json", "--out", "week"]
    words += ["--evaluations", "500", "--islands", "1"]
    done = CliRunner().invoke(build_app(), ["submit", *words])
    assert done.exit_code == 0, done.output
    notes = "".join(islands.load("week").summary()["notes"])
    assert '"Hours/week"' in notes and "Status" not in notes
