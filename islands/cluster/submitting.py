"""`submit`, for programs. Ray is imported only when it is called."""

from __future__ import annotations

import logging
import os
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from islands.cluster.request import Request
from problems.errors import InputError, IslandsError

if TYPE_CHECKING:
    from islands.cluster.job import Job

log = logging.getLogger("islands")


class Submission:
    """A job on a cluster. It goes on when this program ends."""

    def __init__(self, job: Job) -> None:
        self._job = job

    def __repr__(self) -> str:
        return f"<Submission {self.name!r} on {self._job.api.shown}>"

    @property
    def name(self) -> str:
        """What `islands submit status`, `logs`, `stop` and `fetch` call it."""
        return self._job.name

    @property
    def state(self) -> str:
        """pending, running, succeeded, failed or stopped."""
        return str(self._job.state()["state"])

    def wait(self) -> Path | str:
        """Wait for its end, bring its results home, and give their folder or URI.

        Its lines go to the logger "islands" as INFO. If it has failed, its error is raised.
        """
        lines = []
        for _, line in self._job.follow():
            log.info("%s", line)
            lines.append(line)
        state = self._job.state()
        if state["exit_status"] not in (0, 3, 130):
            cause = state["message"] or "\n".join(lines[-10:])
            kind = InputError if state["exit_status"] == 2 else IslandsError
            raise kind(f"the job {self.name} failed: {cause}")
        return self.fetch() if self._job.home() else str(state["out"])

    def stop(self) -> None:
        """Have it save its run and end."""
        self._job.stop()

    def fetch(self, out: str | os.PathLike[str] | None = None) -> Path:
        """Copy its results as they are now, by default to its own `out`, and give the folder."""
        return Path(self._job.fetch(os.fspath(out) if out else None).address)


def submit(
    command: str,
    target: Any,
    *,
    address: str | None = None,
    pip: Sequence[str] = (),
    files: Sequence[str | os.PathLike[str]] = (),
    **options: Any,
) -> Submission:
    """Send a solve, resume or campaign to a Ray cluster, and return once it has started.

    Args:
        command: "solve", "resume" or "campaign".
        target: The shop, the run's folder or URI, or the campaign file.
        address: The Jobs API, such as "http://head:8265". By default RAY_API_SERVER_ADDRESS.
        pip: Packages that your own code needs, for Ray to install.
        files: Further files and folders that your own code needs.
        options: The keywords of that function, but for `engine` and callbacks. Your own code is
            given by name, as "module:name".
    """
    from islands.cluster.sending import send
    from problems.shop.reading import read_shop
    from problems.shop.writing import shop_to_json

    with tempfile.TemporaryDirectory() as scratch:
        if command == "solve" and not isinstance(target, str | os.PathLike):
            text = shop_to_json(read_shop(target, kind=options.get("kind")))
            (target := Path(scratch, "shop.json")).write_text(text, "utf-8")
        return Submission(send(Request.of(command, target, options, pip, files), address))
