"""Gives each island a node, a process and, where one is free, a core."""

import logging
import pickle
import threading
from collections.abc import Callable
from concurrent.futures import wait

from ray import cloudpickle

from islands.engines.cores import usable_cores
from islands.engines.on_ray.actor import LEAVE, Actor
from islands.engines.on_ray.guest import Claim, Guest
from islands.engines.on_ray.nodes import Nodes
from islands.engines.on_ray.pool import Pool
from islands.engines.protocol import Role
from problems.errors import InputError

log = logging.getLogger("islands")

ROUND = 1.0  # seconds between looks for a node, or a core, for the islands that have none
PARTING = 0.3  # seconds in which a closed worker may finish its calls and keep its process


class RayEngine:
    """Runs on any thread share it. On a private Ray, with no rivals, no core is claimed."""

    name = "ray"

    def __init__(self, private: bool) -> None:
        self._private = private
        self._lock = threading.RLock()
        self._nodes, self._pool = Nodes(), Pool()
        self._guests: dict[Guest, Role] = {}
        self._closed = threading.Event()
        if not private:
            threading.Thread(target=self._tend, name="placing", daemon=True).start()

    @property
    def cores(self) -> int:
        if self._private:
            return usable_cores()
        with self._lock:
            return max(self._nodes.free_cores(), 1)

    def launch(self, role: Role, build: Callable[[], object]) -> Guest:
        guest = Guest(_pickled(build), self._dismiss)
        with self._lock:
            self._guests[guest] = role
            if role == "archive":
                guest.move_in(self._pool.for_archive())
                return guest
            node = self._nodes.choose()
            guest.claim = None if self._private else Claim(node)
            if node is not None:
                self._place(guest, node)
        return guest

    def close(self) -> None:
        """Leave nothing behind on a Ray that goes on running."""
        with self._lock:
            self._closed.set()
            for guest in self._guests:
                if guest.claim is not None:
                    guest.claim.withdraw()
            self._guests.clear()
            self._pool.close()

    def _place(self, guest: Guest, node: str) -> None:
        guest.move_in(self._pool.for_island(node, self._nodes.usable()[node].cores))
        self._nodes.arrive(node)

    def _tend(self) -> None:
        while not self._closed.wait(ROUND):
            for guest in list(self._guests):
                try:
                    with self._lock:
                        self._improve(guest)
                except Exception:  # the cluster did not answer; the next round asks again
                    log.debug("An island could not be placed.", exc_info=True)

    def _improve(self, guest: Guest) -> None:
        """Place an island that waits, and build an heir for one whose core is elsewhere."""
        if guest not in self._guests or guest.claim is None:
            return
        if (heir := guest.heir) is not None:
            if heir.built.done() and heir.built.exception() is not None:
                self._dismiss(heir)
                guest.heir = None
                guest.claim.postpone()
        elif guest.actor is None:
            nodes, granted = self._nodes.usable(), guest.claim.granted_on(None)
            node = granted if granted in nodes else self._nodes.choose()
            if node is not None:
                self._place(guest, node)
        elif guest.can_move and guest.claim.is_ripe:
            granted = guest.claim.granted_on(guest.actor.node)
            if granted not in (None, guest.actor.node) and granted in self._nodes.usable():
                guest.heir = heir = Guest(guest.builder, self._dismiss)
                self._guests[heir] = "island"
                self._place(heir, granted)

    def _dismiss(self, guest: Guest) -> None:
        with self._lock:
            role, actor = self._guests.pop(guest, None), guest.actor
            if role is None:
                return
            if guest.heir is not None:
                self._dismiss(guest.heir)
            if guest.claim is not None:
                guest.claim.withdraw()
            if actor is None:
                return
            if role == "island":
                self._nodes.leave(actor.node, actor.lost)
            if actor.title == "Islands" or guest.last_call.done() or role == "archive":
                self._vacate(guest, actor)  # an archive must not go on writing
            else:
                threading.Thread(target=self._see_off, args=(guest, actor), daemon=True).start()

    def _see_off(self, guest: Guest, actor: Actor) -> None:
        wait([guest.last_call], PARTING)
        with self._lock:
            if not self._closed.is_set():
                self._vacate(guest, actor)

    def _vacate(self, guest: Guest, actor: Actor) -> None:
        sound = guest.last_call.done() and guest.last_call.exception() is None
        if not actor.lost and (sound or actor.title == "Islands"):
            guest.call(LEAVE)
        self._pool.vacate(actor, sound)


def _pickled(build: Callable[[], object]) -> bytes:
    try:
        return bytes(cloudpickle.dumps(build))
    except (TypeError, pickle.PicklingError) as error:
        raise InputError(
            f"your code cannot be sent to Ray's workers: {error}. Use the threads engine."
        ) from None
