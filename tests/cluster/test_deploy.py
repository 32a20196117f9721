"""The files in deploy/, as far as they can be checked without their platforms."""

import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import typer
import yaml
from packaging.requirements import Requirement

from islands.cli.app import build_app
from tests.commands import wait_for

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
IMAGE = f"fms-islands:{PROJECT['project']['version']}"


def lint(tool, *words, text=None):
    found = shutil.which(tool, path=f"{Path(sys.executable).parent}:{os.environ['PATH']}")
    if found is None:
        pytest.skip(f"{tool} is not installed")
    done = subprocess.run([found, *words], input=text, capture_output=True, text=True, timeout=60)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.slow
def test_the_image_holds_what_the_wheel_needs_and_does_not_run_as_root():
    text = (DEPLOY / "Dockerfile").read_text()
    copied = {name for line in re.findall(r"^COPY (.*) \S+$", text, re.M) for name in line.split()}
    packages = PROJECT["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    assert copied == {"pyproject.toml", PROJECT["project"]["readme"], *packages}
    [needed] = [Requirement(line) for line in PROJECT["project"]["dependencies"] if "ray[" in line]
    version = re.search(r"ray\[default\]==([\d.]+)", text)[1]
    assert needed.specifier.contains(version)
    python = re.search(r"^FROM python:([\d.]+)", text, re.M)[1]
    assert Requirement("python" + PROJECT["project"]["requires-python"]).specifier.contains(python)
    assert f'rayVersion: "{version}"' in (DEPLOY / "rayjob.yaml").read_text()
    assert re.findall(r"^USER (.*)", text, re.M) == ["1000"]
    lint("hadolint", DEPLOY / "Dockerfile")


@pytest.mark.slow
def test_the_ray_job_has_valid_pods_and_a_valid_command():
    import kubernetes_validate

    job = yaml.safe_load((DEPLOY / "rayjob.yaml").read_text())
    cluster = job["spec"]["rayClusterSpec"]
    assert cluster["authOptions"] == {"mode": "token"}
    for group in [cluster["headGroupSpec"], *cluster["workerGroupSpecs"]]:
        pod = {"apiVersion": "v1", "kind": "Pod", "metadata": {"name": "a"}, **group["template"]}
        kubernetes_validate.validate(pod, kubernetes_validate.latest_version(), strict=True)
        assert pod["spec"]["securityContext"]["runAsNonRoot"]
        assert pod["spec"]["containers"][0]["image"].endswith(IMAGE)
    _, name, *words = shlex.split(job["spec"]["entrypoint"])
    given = typer.main.get_command(build_app()).commands[name].make_context(name, words).params
    assert (
        given["continue_"]
        and given["out"].startswith("s3://")
        and given["shop"].startswith("s3://")
    )
    assert job["spec"]["submissionMode"] == "SidecarMode" and job["spec"]["backoffLimit"]


@pytest.mark.slow
def test_the_launcher_file_passes_rays_validator():
    from ray.autoscaler._private.util import validate_config

    config = yaml.safe_load((DEPLOY / "cluster.yaml").read_text())
    validate_config({"cluster_synced_files": [], **config})  # `ray up` fills in that default
    assert config["auth_mode"] == "token" and config["docker"]["image"].endswith(IMAGE)
    commands = config["head_start_ray_commands"] + config["worker_start_ray_commands"]
    assert "--dashboard-host=127.0.0.1" in "".join(commands)
    lint("shellcheck", "--shell=bash", "-", text="\n".join(commands))


@pytest.mark.slow
def test_the_slurm_script_passes_shellcheck():
    lint("shellcheck", DEPLOY / "slurm.sh")


#: Stands in for each tool. It logs its arguments and environment to a file of its name, and ends
#: on SIGTERM, or after a minute.
STAND_IN = """#!/usr/bin/env bash
name=$(basename "$0")
if [[ $name == python ]]; then [[ $2 == *secrets* ]] && echo t0ken; exit 0; fi
trap 'touch "$name.ended"; exit 130' TERM
printf '%s\\n' "$RAY_AUTH_TOKEN" "${RAY_ADDRESS-}" "$@" > "$name.part"
mv "$name.part" "$name.log"
while ((SECONDS < 60)) && [[ $name != islands || ! -e finish ]]; do sleep 0.05; done
exit 3
"""


@pytest.mark.slow
@pytest.mark.parametrize(("ending", "status"), [("by itself", 3), ("time limit", 130)])
def test_the_slurm_script_starts_a_cluster_runs_the_command_and_cleans_up(tmp_path, ending, status):
    (tools := tmp_path / "tools").mkdir()
    for name in ("python", "ray", "srun", "islands"):
        (tools / name).write_text(STAND_IN)
        (tools / name).chmod(0o755)
    slurm = {"SLURM_JOB_ID": "123456", "SLURM_JOB_NUM_NODES": "4", "SLURM_CPUS_ON_NODE": "64"}
    env = {"PATH": f"{tools}:{os.environ['PATH']}", "SLURMD_NODENAME": "node1", **slurm}
    words = ["solve", "my shop; $(x).xlsx"]
    with subprocess.Popen([DEPLOY / "slurm.sh", *words], cwd=tmp_path, env=env) as script:
        wait_for(lambda: len(list(tmp_path.glob("*.log"))) == 3)
        if ending == "time limit":
            script.send_signal(signal.SIGTERM)
        else:
            (tmp_path / "finish").touch()

    assert script.returncode == status
    wait_for(lambda: (tmp_path / "ray.ended").exists() and (tmp_path / "srun.ended").exists())
    logged = {log.stem: log.read_text().splitlines() for log in tmp_path.glob("*.log")}
    assert logged["islands"] == ["t0ken", "node1:23456", *words]
    assert {"t0ken", "--port=23456", "--num-cpus=63"} <= set(logged["ray"])
    assert {"t0ken", "--nodes=3", "--exclude=node1", "--address=node1:23456"} <= set(logged["srun"])
