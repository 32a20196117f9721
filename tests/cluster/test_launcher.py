"""The commands that Ray's launcher would issue for cluster.yaml, against the image's recipe.

Ray's own code makes the commands. They are recorded, and none is run.
"""

import json
import re
import shlex
import subprocess
from pathlib import Path, PurePosixPath
from types import SimpleNamespace
from unittest import mock

import pytest
import yaml

pytestmark = pytest.mark.slow

DEPLOY = Path(__file__).parents[2] / "deploy"
#: What a python:slim image has without any further package.
BASE_PROGRAMS = {"bash", "cat", "export", "mkdir", "pip", "printenv", "source", "true", "ulimit"}
PACKAGE_PROGRAMS = {"openssh-client": {"ssh"}, "rsync": {"rsync"}}
TOKEN = "~/.ray/auth_token"


def read_image():
    """What the Dockerfile gives the image."""
    text = (DEPLOY / "Dockerfile").read_text().replace("\\\n", " ")
    steps = [
        shlex.split(step)
        for line in re.findall(r"^RUN (.*)", text, re.M)
        for step in line.split("&&")
    ]

    def arguments(*start):
        return [
            word for step in steps if step[: len(start)] == [*start] for word in step[len(start) :]
        ]

    wheels = {re.match(r"[\w/-]+", word)[0] for word in arguments("pip", "install")}
    packages = [PACKAGE_PROGRAMS.get(name, set()) for name in arguments("apt-get", "install")]
    *user_options, user = arguments("useradd")
    return SimpleNamespace(
        env=" ".join(re.findall(r"^ENV (.*)", text, re.M)).split(),
        programs=BASE_PROGRAMS.union(*packages, wheels & {"ray"}),
        wheels=wheels,
        uid=user_options[user_options.index("--uid") + 1],
        home=f"/home/{user}",
        own_folders=arguments("install", "-d", "-o", user, "-g", user),
    )


class Recorder:
    """Stands in for `subprocess`, and answers as a machine with Docker and the image would."""

    CalledProcessError = subprocess.CalledProcessError

    def __init__(self, image):
        self.local_programs, self.remote, self._image = set(), [], image

    def check_call(self, words, **_):
        self.check_output(words)

    def check_output(self, words, **_):
        self.local_programs.add(words[0])
        if words[0] != "ssh":
            return b""
        self.remote.append(command := _without_login_shell(" ".join(words[words.index("bash") :])))
        is_started = any(each.startswith("docker run") for each in self.remote)
        answers = {
            "command -v docker": "/usr/bin/docker",
            ".State.Running": json.dumps(is_started),
            ".Config.Env": json.dumps(self._image.env),
            "printenv HOME": self._image.home,  # Docker takes it from the user's entry
            "/proc/meminfo": "MemAvailable: 16000000 kB",
        }
        return next((text for key, text in answers.items() if key in command), "").encode()


def _without_login_shell(command):
    return re.search(r"&& \((.*)\)$", shlex.split(command)[-1], re.S)[1]


def launch(role, tmp_path):
    """Have the launcher set up one node, and return the record of its commands."""
    from ray.autoscaler._private.command_runner import DockerCommandRunner
    from ray.autoscaler._private.updater import NodeUpdater
    from ray.autoscaler._private.util import prepare_config

    config = prepare_config(yaml.safe_load((DEPLOY / "cluster.yaml").read_text()))
    (file := tmp_path / "file").touch()
    mounts = [TOKEN, *["~/ray_bootstrap_config.yaml", "~/ray_bootstrap_key.pem"] * (role == "head")]
    recorder, provider = Recorder(read_image()), mock.Mock()
    provider.node_tags.return_value, provider.is_terminated.return_value = {}, False
    provider.internal_ip.return_value = "127.0.0.1"
    provider.get_command_runner = lambda prefix, node, auth, cluster, runner, internal, docker: (
        DockerCommandRunner(
            docker,
            log_prefix=prefix,
            node_id=node,
            provider=provider,
            auth_config=auth,
            cluster_name=cluster,
            process_runner=runner,
            use_internal_ip=internal,
        )
    )
    NodeUpdater(
        node_id=role,
        provider_config={"type": "stand-in", "use_internal_ips": True},
        provider=provider,
        auth_config={**config["auth"], "ssh_private_key": str(file)},
        cluster_name=config["cluster_name"],
        file_mounts=dict.fromkeys(mounts, str(file)),
        initialization_commands=config["initialization_commands"],
        setup_commands=config[f"{role}_setup_commands"],
        ray_start_commands=config[f"{role}_start_ray_commands"],
        runtime_hash="new",
        file_mounts_contents_hash=None,
        is_head_node=role == "head",
        process_runner=recorder,
        docker_config=config["docker"],
        auth_mode=config["auth_mode"],
    ).do_update()
    return recorder


def programs_in_the_container(commands):
    """The first word of each simple command, but for those that run only after a failure."""
    programs = set()
    for command in commands:
        programs |= {"rsync"} if "rsync -e 'docker exec" in command else set()
        words = shlex.split(command)
        if "/bin/bash" in words:
            inner = _without_login_shell(words[words.index("/bin/bash") + 2])
            programs |= {each.split()[0] for each in re.split(r";|&&", inner) if each.strip()}
    return programs


@pytest.mark.parametrize("role", ["head", "worker"])
def test_the_image_can_run_the_launchers_commands_and_its_user_finds_the_token(role, tmp_path):
    image, recorder = read_image(), launch(role, tmp_path)

    needed = programs_in_the_container(recorder.remote)
    if role == "worker":  # A worker is set up from inside the head's container.
        needed |= recorder.local_programs
        assert "boto3" in image.wheels
    assert {"ray", "rsync"} <= needed <= image.programs
    assert not any("pip install" in command for command in recorder.remote)

    [started] = [shlex.split(each) for each in recorder.remote if each.startswith("docker run")]
    token = PurePosixPath(started[started.index("-v") + 1].partition(":")[2])
    assert str(token) == TOKEN.replace("~", image.home)
    # Docker would make a missing folder root's. Only the machine's first user may read the file.
    assert str(token.parent) in image.own_folders and image.uid == "1000"
    assert "RAY_AUTH_MODE" in recorder.remote[-1] and "ray start" in recorder.remote[-1]
