"""One writer to a run at a time.

On a disk the system's lock decides, and it goes when its process does. An object store has no
locks, so there a lease must be renewed; that is best effort. Either way the holder's token is in
the folder, and the archive looks for it before it writes: it may outlive a killed command briefly.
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

from islands.store.folder import Folder, StorageError
from problems.errors import InputError, IslandsError

log = logging.getLogger("islands")

LOCK, LEASE = ".lock", ".lease"
LEASE_SECONDS = 20.0
RENEWALS = 5  # in the time of one lease
CLOCK_ERROR = 300.0  # seconds by which another machine's clock may be behind
SETTLING_SECONDS = 0.3  # for a rival's lease, written at the same moment, to show


class WritingRight(NamedTuple):
    address: str
    token: str

    def confirm(self, folder: Folder) -> None:
        if _lease(folder).get("token") != self.token:
            raise IslandsError(f"another command has taken over {folder}, or it was removed.")


@contextlib.contextmanager
def writing(folder: Folder) -> Iterator[WritingRight]:
    right = WritingRight(folder.address, secrets.token_hex(8))
    with _leased(folder, right) if folder.local is None else _locked(folder, right):
        try:
            yield right
        finally:
            if folder.local is not None:
                _release(folder, right)


def has_writer(folder: Folder) -> bool:
    """Whether a command is writing this run now."""
    lease = _lease(folder)
    if not lease or folder.local is None:
        return bool(lease.get("expires", 0) > time.time())
    try:
        with filelock.FileLock(folder.local / LOCK, timeout=0):
            return False
    except OSError:  # held, or not ours to take; the lease is there, so assume the former
        return True


@contextlib.contextmanager
def _locked(folder: Folder, right: WritingRight) -> Iterator[None]:
    assert folder.local is not None
    lock = filelock.FileLock(folder.local / LOCK, timeout=1)  # `has_writer` holds it for a moment
    try:
        lock.acquire()
    except filelock.Timeout:
        raise _busy(folder) from None
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}.") from None
    try:
        _renew(folder, right)
        yield
    finally:
        lock.release()


@contextlib.contextmanager
def _leased(folder: Folder, right: WritingRight) -> Iterator[None]:
    _outwait_holder(folder)
    _renew(folder, right)
    time.sleep(SETTLING_SECONDS)
    if _lease(folder).get("token") != right.token:
        raise _busy(folder)
    done = threading.Event()

    def keep() -> None:
        while not done.wait(LEASE_SECONDS / RENEWALS):
            with contextlib.suppress(IslandsError):  # the archive reports what matters
                right.confirm(folder)
                _renew(folder, right)

    keeper = threading.Thread(target=keep, name="lease", daemon=True)
    keeper.start()
    try:
        yield
    finally:
        done.set()
        keeper.join()
        _release(folder, right)


def _outwait_holder(folder: Folder) -> None:
    """Watching for a renewal tells a live writer from a dead one, whatever their clocks say."""
    seen = _lease(folder)
    left = seen.get("expires", 0) - time.time()
    if left < -CLOCK_ERROR:
        return
    patience = min(max(left, 2 * LEASE_SECONDS / RENEWALS), LEASE_SECONDS)
    log.warning("Waiting up to %.0f s to see whether a command still writes %s.", patience, folder)
    give_up = time.monotonic() + patience
    while seen and time.monotonic() < give_up:
        time.sleep(0.25)
        if (latest := _lease(folder)) and latest != seen:
            raise _busy(folder)
        seen = latest


def _renew(folder: Folder, right: WritingRight) -> None:
    expires = time.time() + LEASE_SECONDS
    lease = {"token": right.token, "host": socket.gethostname(), "expires": expires}
    folder.write(LEASE, json.dumps(lease).encode())


def _release(folder: Folder, right: WritingRight) -> None:
    with contextlib.suppress(StorageError):
        if _lease(folder).get("token") == right.token:
            folder.remove(LEASE)


def _lease(folder: Folder) -> dict[str, Any]:
    try:
        lease = json.loads(folder.read(LEASE))
    except (FileNotFoundError, ValueError):
        return {}
    is_sound = isinstance(lease, dict) and isinstance(lease.get("expires"), int | float)
    return lease if is_sound else {}


def _busy(folder: Folder) -> InputError:
    host = _lease(folder).get("host", "this machine")
    return InputError(f"another command, on {host}, is writing {folder}. Wait for it, or stop it.")
