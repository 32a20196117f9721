"""What a campaign keeps on each core. It does run after run, so a process starts only once."""

import tempfile
import threading
from pathlib import Path
from typing import Any, NamedTuple

from islands.engines import EngineName
from islands.runs.run import Interrupted
from islands.solving.solving import solve
from islands.store.folder import Folder
from islands.store.lock import WritingRight
from problems.custom.packing import Packed
from problems.errors import IslandsError


class Outcome(NamedTuple):
    error: str | None = None
    #: The run's folder, from a worker that cannot reach the campaign's.
    files: tuple[tuple[str, bytes], ...] = ()


class Runner:
    def __init__(self, right: WritingRight, engine: EngineName) -> None:
        self._engine = engine
        self._closed = threading.Event()
        self._folder = _reachable(right)

    def run(self, name: str, arguments: dict[str, Any], algorithm: Packed) -> Outcome:
        """Begin or continue the run with this name in the campaign's folder."""
        arguments = {**arguments, "algorithm": algorithm.code}
        if self._folder is not None:
            return Outcome(self._solve(self._folder.child(name).address, arguments))
        with tempfile.TemporaryDirectory() as scratch:
            if error := self._solve(scratch, arguments):
                return Outcome(error)
            files = (path for path in Path(scratch).rglob("[!.]*") if path.is_file())
            return Outcome(
                files=tuple((f.relative_to(scratch).as_posix(), f.read_bytes()) for f in files)
            )

    def close(self) -> None:
        """Make the run in hand save itself and stop."""
        self._closed.set()

    def _solve(self, out: str, arguments: dict[str, Any]) -> str | None:
        try:
            solve(**arguments, engine=self._engine, out=out, continue_=True, progress=self._watch)
        except Interrupted:
            return "it was interrupted"
        except IslandsError as error:
            return str(error)
        except Exception as error:
            return f"{type(error).__name__}: {error}"
        return None

    def _watch(self, progress: object) -> None:
        if self._closed.is_set():
            raise KeyboardInterrupt


def _reachable(right: WritingRight) -> Folder | None:
    """The campaign's folder, if this machine sees the same one as the command does."""
    try:
        folder = Folder(right.address)
        right.confirm(folder)
    except IslandsError:
        return None
    return folder
