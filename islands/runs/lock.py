"""The write lock, which lets one command at a time write a run folder.

The writer holds a lease. It writes its token to the lease file once, and then keeps rewriting a
second file to show that it is alive. So a renewal never empties the lease file, and one that is
delayed by an outage never replaces a successor's token. The archive checks the token before it
writes, because it can briefly outlive a killed command.

Where the disk has file locks, the writer holds one too. The system releases it when its process
ends, which spares the next command on that machine the wait for the lease to expire. Object stores
have no file locks, and on some cluster file systems they are missing or local to each machine.
"""

import contextlib
import json
import logging
import secrets
import socket
import threading
import time
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import filelock

from islands.runs.folder import Folder
from islands.runs.outages import OutageError, StorageError
from problems.errors import InputError, IslandsError

log = logging.getLogger("islands")

LOCK, LEASE, RENEWAL = ".lock", ".lease", ".renewal"
LEASE_SECONDS = 20.0
RENEWALS = 5  # per LEASE_SECONDS
CLOCK_ERROR = 300.0  # seconds by which another machine's clock may be behind
RACE_SECONDS = 0.3  # the wait for a lease that another command wrote at the same moment to appear
POLL_SECONDS = 0.25


class WriteLock(NamedTuple):
    """Proof of holding a folder's write lock, which can be sent to another process."""

    address: str  # of the folder
    token: str

    def confirm(self, folder: Folder) -> None:
        """Raise an error unless this lock is still the one that the folder names."""
        if (_read(folder, LEASE) or {}).get("token") != self.token:
            raise IslandsError(f"another command has taken over {folder}, or it was removed.")

    def folder(self) -> Folder:
        """The locked folder. It waits for an outage to end, and then confirms the lock."""
        folder = Folder.known_to_work(self.address)
        folder.retries.confirm_lock = partial(self.confirm, folder)
        return folder


class Lease(NamedTuple):
    """The two files of a lease. Each is None if it is missing, and empty while being written."""

    holder: dict[str, Any] | None
    renewal: dict[str, Any] | None

    @staticmethod
    def of(folder: Folder) -> "Lease":
        holder = _read(folder, LEASE)
        return Lease(holder, None if holder is None else _read(folder, RENEWAL))

    @property
    def is_being_written(self) -> bool:
        """Or else its writer was killed at that moment."""
        return {} in self

    @property
    def host(self) -> str | None:
        return (self.holder or {}).get("host")

    @property
    def seconds_left(self) -> float:
        return float(max((each or {}).get("expires", 0) for each in self)) - time.time()


@contextlib.contextmanager
def write_lock(folder: Folder) -> Iterator[WriteLock]:
    """Hold the folder's write lock. Raises InputError if another command holds it."""
    lock = WriteLock(folder.address, secrets.token_hex(8))
    with contextlib.ExitStack() as stack:
        try:
            # It waits a second, because `has_writer` holds the file lock for a moment.
            has_file_lock = stack.enter_context(_file_lock(folder, timeout=1))
        except filelock.Timeout:
            raise _busy_error(folder) from None
        if not has_file_lock or Lease.of(folder).host != socket.gethostname():
            _wait_for_expiry(folder)
        try:
            _write(folder, LEASE, token=lock.token, host=socket.gethostname())
        except StorageError as error:
            raise error if isinstance(error, OutageError) else InputError(str(error)) from None
        if not has_file_lock:
            time.sleep(RACE_SECONDS)
            if (_read(folder, LEASE) or {}).get("token") != lock.token:
                raise _busy_error(folder)
        with _renewing(folder, lock):
            yield lock


def has_writer(folder: Folder) -> bool:
    """Whether a command is writing this run now."""
    lease = Lease.of(folder)
    if lease.holder is None:
        return False
    try:
        with _file_lock(folder, timeout=0) as has_file_lock:
            if has_file_lock and lease.host == socket.gethostname():
                return False
    except filelock.Timeout:
        return True
    deadline = time.monotonic() + LEASE_SECONDS / RENEWALS
    while lease.seconds_left <= 0 and lease.is_being_written and time.monotonic() < deadline:
        time.sleep(POLL_SECONDS)
        lease = Lease.of(folder)
    return lease.seconds_left > 0


@contextlib.contextmanager
def _file_lock(folder: Folder, timeout: float) -> Iterator[bool]:
    """Hold the file lock, and yield whether there can be one. Raises Timeout if it is taken."""
    if folder.local is None:
        yield False
        return
    # The library's fallback is a marker file, which a killed command would leave for ever.
    file_lock = filelock.FileLock(folder.local / LOCK, timeout=timeout, fallback_to_soft=False)
    try:
        file_lock.acquire()
    except filelock.Timeout:
        raise
    except (OSError, NotImplementedError):  # If nothing can be written, the lease will say so.
        pass
    try:
        yield file_lock.is_locked
    finally:
        file_lock.release()


@contextlib.contextmanager
def _renewing(folder: Folder, lock: WriteLock) -> Iterator[None]:
    """Renew the lease from a thread, and release it in the end.

    A lease that has expired in an outage is renewed again, unless another command has taken it.
    """
    done, retries = threading.Event(), folder.retries
    unlocked, retries.confirm_lock = retries.confirm_lock, partial(lock.confirm, folder)

    def keep_renewing() -> None:
        while not done.wait(LEASE_SECONDS / RENEWALS):
            with contextlib.suppress(IslandsError):  # the archive's next write reports it
                lock.confirm(folder)
                _write(folder, RENEWAL)

    def release() -> None:
        done.set()
        renewer.join()
        with contextlib.suppress(IslandsError):  # then it expires
            lock.confirm(folder)
            folder.remove(RENEWAL)
            folder.remove(LEASE)
        retries.confirm_lock = unlocked

    renewer = threading.Thread(target=keep_renewing, name="lease", daemon=True)
    renewer.start()
    try:
        yield
    except BaseException:
        with retries.suspended():
            release()
        raise
    release()


def _wait_for_expiry(folder: Folder) -> None:
    """Wait until an existing lease has lapsed, and raise an error if it is renewed meanwhile.

    Watching for a renewal tells a live writer from a dead one, even if their clocks differ.
    """
    seen = Lease.of(folder)
    left = LEASE_SECONDS if seen.is_being_written else seen.seconds_left
    if left < -CLOCK_ERROR:
        return
    timeout = min(max(left, 2 * LEASE_SECONDS / RENEWALS), LEASE_SECONDS)
    log.warning("Waiting up to %.0f s to see whether a command still writes %s.", timeout, folder)
    deadline = time.monotonic() + timeout
    while time.monotonic() < deadline:
        time.sleep(POLL_SECONDS)
        latest = Lease.of(folder)
        if latest.holder is None:
            return
        if latest.holder != seen.holder or latest.renewal not in (None, seen.renewal):
            raise _busy_error(folder)


def _write(folder: Folder, name: str, **fields: str) -> None:
    folder.write(name, json.dumps({**fields, "expires": time.time() + LEASE_SECONDS}).encode())


def _read(folder: Folder, name: str) -> dict[str, Any] | None:
    """The content of one of the lease's files: None if it is missing, and empty if damaged."""
    try:
        content = json.loads(folder.read(name))
    except FileNotFoundError:
        return None
    except ValueError:
        return {}
    is_valid = isinstance(content, dict) and isinstance(content.get("expires"), int | float)
    return content if is_valid else {}


def _busy_error(folder: Folder) -> InputError:
    host = Lease.of(folder).host or "this machine"
    return InputError(f"another command, on {host}, is writing {folder}. Wait for it, or stop it.")
