"""Faults of storage, and the retries that ride out those that may pass."""

import contextlib
import errno
import logging
import os
import re
import time
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeVar

from tenacity import RetryCallState, Retrying, retry_if_exception_type, wait_exponential

from islands.inputs.settings import OUTAGE_SECONDS
from problems.errors import IslandsError

log = logging.getLogger("islands")

Result = TypeVar("Result")

#: A fault that passes within this time is not worth a notice. Even a store that has never answered
#: is given this long, since a file that is being overwritten may fail to be read.
SILENT_SECONDS = 1.0
#: The pause between attempts doubles from the first to the longest. That is short enough for a
#: lease to be renewed after an outage before another command may take it.
FIRST_PAUSE, LONGEST_PAUSE = 0.25, 5.0
#: A notice is logged again only after its topic has been quiet for this long.
QUIET_SECONDS = 600.0

#: How a network drive says that its server is away.
_NETWORK_ERRNOS = {
    *(errno.EIO, errno.ESTALE, errno.ETIMEDOUT, errno.ENOTCONN, errno.ECONNRESET),
    *(errno.ENETDOWN, errno.ENETUNREACH, errno.EHOSTDOWN, errno.EHOSTUNREACH),
}
_NETWORK_WINERRORS = {53, 55, 59, 64, 121, 1231}

#: The pairs (store, whether for writing) that have worked in this process. Any other may fail
#: because of a wrong address or key, which no waiting mends.
_known_to_work: set[tuple[str, bool]] = set()
_last_notices: dict[str, float] = {}


class StorageError(IslandsError):
    """A file could not be read or written."""


class OutageError(StorageError):
    """A store or a network drive has failed for longer than it is waited for."""


class FileInUseError(StorageError):
    """Another program holds a file open, so that Windows refuses to replace or remove it."""


class Notice(NamedTuple):
    """A warning about storage, which can be sent from the archive to the command."""

    topic: str
    text: str


def announce(notice: Notice) -> None:
    """Log a notice, once however many threads and attempts meet the same fault."""
    now, before = time.monotonic(), _last_notices.get(notice.topic)
    _last_notices[notice.topic] = now
    if before is None or now - before > QUIET_SECONDS:
        log.warning("%s", notice.text)


def is_network_fault(error: Exception) -> bool:
    number, on_windows = (getattr(error, name, None) for name in ("errno", "winerror"))
    return number in _NETWORK_ERRNOS or on_windows in _NETWORK_WINERRORS


def cause_of(error: Exception) -> str:
    """An error in one line. Azure's quote the request's URL, whose options are its key."""
    if isinstance(error, OSError) and error.errno:
        # For Windows' own errors the number is a mere approximation.
        said = error.strerror if getattr(error, "winerror", None) else os.strerror(error.errno)
        return str(said).rstrip(".")
    return " ".join(re.sub(r"\?[^\s'\"]*sig=[^\s'\"]*", "", str(error)).split()).rstrip(".")


class Retries:
    """Repeats one folder's operations, with exponential back-off, while they raise OutageError."""

    def __init__(self, store: str) -> None:
        self.patience = OUTAGE_SECONDS
        self.notify: Callable[[Notice], object] = announce
        #: Called before a write is repeated, as the write lock may have been lost meanwhile.
        self.confirm_lock: Callable[[], object] = lambda: None
        self.count = 0  # of attempts that have failed
        self._store = store
        #: How long an outage was waited for in vain. Nothing waits again until a write succeeds.
        self._waited_in_vain = 0.0

    def trust_store(self) -> None:
        """Wait for this store from now on, since another process has shown that it works."""
        _known_to_work.update((self._store, writing) for writing in (False, True))

    @contextlib.contextmanager
    def suspended(self) -> Iterator[None]:
        """Wait for no outage in this block, which cleans up after an error or an interruption."""
        patience, self.patience = self.patience, 0.0
        try:
            yield
        finally:
            self.patience = patience

    def call(self, attempt: Callable[[], Result], writing: bool) -> Result:
        result = Retrying(
            retry=retry_if_exception_type(OutageError),
            wait=wait_exponential(FIRST_PAUSE, max=LONGEST_PAUSE),
            after=lambda state: self._allow_retry(state, writing),
            sleep=lambda seconds: self._pause(seconds, writing),
        )(attempt)
        _known_to_work.add((self._store, writing))
        if writing:
            self._waited_in_vain = 0.0
        return result

    def _pause(self, seconds: float, writing: bool) -> None:
        time.sleep(seconds)
        if writing:
            self.confirm_lock()

    def _allow_retry(self, state: RetryCallState, writing: bool) -> None:
        """Give notice of an outage, or raise it if it has lasted too long."""
        error = state.outcome and state.outcome.exception()
        assert isinstance(error, OutageError)
        self.count += 1
        seconds = state.seconds_since_start or 0.0
        if seconds < SILENT_SECONDS:
            return
        is_waited_for = self.patience and (self._store, writing) in _known_to_work
        if is_waited_for and seconds >= self.patience:
            self._waited_in_vain = seconds
        if waited := self._waited_in_vain:  # perhaps by another thread, such as the lease's
            raise OutageError(f"{error} It was tried for {_duration(waited)}.") from None
        if not is_waited_for:
            raise error
        text = f"Storage is failing, and is tried again for up to {_duration(self.patience)}"
        self.notify(Notice(self._store, f"{text}: {error}"))


def _duration(seconds: float) -> str:
    return f"{seconds:.0f} s" if seconds < 120 else f"{seconds / 60:.0f} minutes"
