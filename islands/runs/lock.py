"""The write lock, which lets one command at a time write a run folder.

On a disk it is a file lock, which the system releases when its process ends. An object store has
no locks, so there the writer keeps renewing a lease, which is best effort. In both cases the lease
file holds the writer's token. The archive checks that token before it writes, because it can
briefly outlive a killed command.
"""

import contextlib
import json
import logging
import secrets
import socket
import threading
import time
from collections.abc import Iterator
from typing import Any, NamedTuple

import filelock

from islands.runs.folder import Folder, StorageError
from problems.errors import InputError, IslandsError

log = logging.getLogger("islands")

LOCK, LEASE = ".lock", ".lease"
LEASE_SECONDS = 20.0
RENEWALS = 5  # per LEASE_SECONDS
CLOCK_ERROR = 300.0  # seconds by which another machine's clock may be behind
RACE_SECONDS = 0.3  # the wait for a lease that another command wrote at the same moment to appear


class WriteLock(NamedTuple):
    """Proof of holding a folder's write lock, which can be sent to another process."""

    address: str  # of the folder
    token: str

    def confirm(self, folder: Folder) -> None:
        """Raise an error unless this lock is still the one that the folder names."""
        if _read_lease(folder).get("token") != self.token:
            raise IslandsError(f"another command has taken over {folder}, or it was removed.")


@contextlib.contextmanager
def write_lock(folder: Folder) -> Iterator[WriteLock]:
    """Hold the folder's write lock. Raises InputError if another command holds it."""
    lock = WriteLock(folder.address, secrets.token_hex(8))
    with _holding_lease(folder, lock) if folder.local is None else _holding_file_lock(folder, lock):
        try:
            yield lock
        finally:
            if folder.local is not None:
                _release(folder, lock)


def has_writer(folder: Folder) -> bool:
    """Whether a command is writing this run now."""
    lease = _read_lease(folder)
    if not lease or folder.local is None:
        return bool(lease.get("expires", 0) > time.time())
    try:
        with filelock.FileLock(folder.local / LOCK, timeout=0):
            return False
    except OSError:  # held, or not ours to take; the lease is there, so assume the former
        return True


@contextlib.contextmanager
def _holding_file_lock(folder: Folder, lock: WriteLock) -> Iterator[None]:
    """Hold the file lock of a folder on a disk."""
    assert folder.local is not None
    # It waits a second, because `has_writer` holds the lock for a moment.
    file_lock = filelock.FileLock(folder.local / LOCK, timeout=1)
    try:
        file_lock.acquire()
    except filelock.Timeout:
        raise _busy_error(folder) from None
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}.") from None
    try:
        _renew(folder, lock)
        yield
    finally:
        file_lock.release()


@contextlib.contextmanager
def _holding_lease(folder: Folder, lock: WriteLock) -> Iterator[None]:
    """Hold the lease of a folder in an object store, and renew it from a thread."""
    _wait_for_expiry(folder)
    _renew(folder, lock)
    time.sleep(RACE_SECONDS)
    if _read_lease(folder).get("token") != lock.token:
        raise _busy_error(folder)
    done = threading.Event()

    def keep_renewing() -> None:
        while not done.wait(LEASE_SECONDS / RENEWALS):
            with contextlib.suppress(IslandsError):  # the archive's next write reports it
                lock.confirm(folder)
                _renew(folder, lock)

    renewer = threading.Thread(target=keep_renewing, name="lease", daemon=True)
    renewer.start()
    try:
        yield
    finally:
        done.set()
        renewer.join()
        _release(folder, lock)


def _wait_for_expiry(folder: Folder) -> None:
    """Wait until an existing lease has lapsed, and raise an error if it is renewed meanwhile.

    Watching for a renewal tells a live writer from a dead one, even if their clocks differ.
    """
    seen = _read_lease(folder)
    left = seen.get("expires", 0) - time.time()
    if left < -CLOCK_ERROR:
        return
    timeout = min(max(left, 2 * LEASE_SECONDS / RENEWALS), LEASE_SECONDS)
    log.warning("Waiting up to %.0f s to see whether a command still writes %s.", timeout, folder)
    deadline = time.monotonic() + timeout
    while seen and time.monotonic() < deadline:
        time.sleep(0.25)
        if (latest := _read_lease(folder)) and latest != seen:
            raise _busy_error(folder)
        seen = latest


def _renew(folder: Folder, lock: WriteLock) -> None:
    expires = time.time() + LEASE_SECONDS
    lease = {"token": lock.token, "host": socket.gethostname(), "expires": expires}
    folder.write(LEASE, json.dumps(lease).encode())


def _release(folder: Folder, lock: WriteLock) -> None:
    with contextlib.suppress(StorageError):
        if _read_lease(folder).get("token") == lock.token:
            folder.remove(LEASE)


def _read_lease(folder: Folder) -> dict[str, Any]:
    """The content of the lease file; empty if it is missing or damaged."""
    try:
        lease = json.loads(folder.read(LEASE))
    except (FileNotFoundError, ValueError):
        return {}
    is_valid = isinstance(lease, dict) and isinstance(lease.get("expires"), int | float)
    return lease if is_valid else {}


def _busy_error(folder: Folder) -> InputError:
    host = _read_lease(folder).get("host", "this machine")
    return InputError(f"another command, on {host}, is writing {folder}. Wait for it, or stop it.")
