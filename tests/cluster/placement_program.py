"""A user's program, which test_real_cluster.py runs on a head with two workers of one CPU each."""

import os
import sys
import time
from unittest import mock

import ray
from ray.experimental.internal_kv import _internal_kv_put

import islands
from islands.engines import session
from islands.engines.on_ray import engine as ray_engine
from islands.engines.on_ray import placement

ADDRESS, WORKER, BARE_WORKER = sys.argv[1:]
TIMEOUT = 120  # seconds
# The test of a submitted job moves an island with the real delays.
placement.MOVE_DELAY_SECONDS = ray_engine.REBALANCE_SECONDS = 0.2


class Probe:
    """Stands in for an island."""

    def __init__(self):
        self.heard = []

    def where(self):
        import problems.errors  # noqa: F401 (even where the package is not installed)

        return ray.util.get_node_ip_address(), os.getpid()

    def use(self, module):
        return 1 / len(__import__(module).__name__ * 0)

    def hear(self, word):
        self.heard.append(word)
        return list(self.heard)


def until(condition):
    deadline = time.monotonic() + TIMEOUT
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
    return result


def free_cores():
    return ray.available_resources().get("CPU", 0)


def places(workers):
    return [worker.call("where").result(TIMEOUT) for worker in workers]


def refusal(address):
    try:
        with session("ray", address):
            return "joined"
    except islands.IslandsError as error:
        return str(error)


def check_refusals():
    assert "is not a Ray head" in refusal(ADDRESS.replace("6379", "8265"))
    with mock.patch("ray.__version__", "2.61.99"):
        assert "this is Ray 2.61.99 on Python" in refusal(ADDRESS)


def check_spreading_and_reuse(engine):
    assert engine.cores == 2
    workers = [engine.launch("island", Probe) for _ in range(2)]
    first = places(workers)
    assert len({host for host, _ in first} - {ray.util.get_node_ip_address()}) == 2
    until(lambda: free_cores() == 0)
    for worker in workers:
        worker.close()
    until(lambda: free_cores() == 2)
    workers = [engine.launch("island", Probe) for _ in range(2)]
    assert sorted(places(workers)) == sorted(first)
    check_errors(workers[0])


def check_sharing(engine):
    with mock.patch("islands.engines.on_ray.actors.MIN_DEDICATED_ACTORS", 1):
        workers = [engine.launch("island", Probe) for _ in range(10)]
    calls = [[worker.call("hear", word) for word in range(20)] for worker in workers]
    assert all(each[-1].result(TIMEOUT) == list(range(20)) for each in calls)
    assert len(set(places(workers))) == 2  # one further process on each node
    check_errors(workers[0])


def check_errors(worker):
    error = worker.call("use", "os").exception(TIMEOUT)
    assert type(error) is ZeroDivisionError and "in use" in error.__notes__[0]
    assert 'lacks the module "absent"' in str(worker.call("use", "absent").exception(TIMEOUT))
    assert worker.call("hear", "still here").result(TIMEOUT)[-1] == "still here"


def occupy(worker):
    """Reserve the CPU of the node at this address, as other work would."""
    free = free_cores()
    taken = ray.util.placement_group([{"CPU": 1, f"node:{worker}": 0.01}])
    until(lambda: ray.util.placement_group_table(taken)["state"] == "CREATED")
    until(lambda: free_cores() == free - 1)
    return taken


def probe_whose_second_build_dies():
    """A Probe, but the second build on the cluster kills its process: the first move fails."""
    new = (name for name in "123" if not _internal_kv_put(name, name, overwrite=False))
    if next(new) == "2":
        os._exit(1)
    return Probe()


def check_moving_to_a_core_that_comes_free(taken):
    with session("ray", ADDRESS) as engine:
        worker = engine.launch("island", probe_whose_second_build_dies)
        [(first_node, _)] = places([worker])
        [other] = set(taken) - {first_node}
        ray.util.remove_placement_group(taken[other])
        assert places([until(worker.successor)])[0][0] == other


def check_beside_other_work():
    run = islands.solve("example:m3o10", algorithm="emoga", evaluations=2000, address=ADDRESS)
    assert (run.status, run.info.islands) == ("finished", 1)
    until(lambda: free_cores() == 1)


check_refusals()
with session("ray", ADDRESS) as joined:
    check_spreading_and_reuse(joined)
    check_sharing(joined)
assert not ray.is_initialized()

ray.init(ADDRESS)
until(lambda: free_cores() == 2)
occupied = {BARE_WORKER: occupy(BARE_WORKER)}
check_beside_other_work()
check_moving_to_a_core_that_comes_free(occupied | {WORKER: occupy(WORKER)})
assert ray.is_initialized()
assert "already uses the Ray at" in refusal("127.0.0.1:1")
print("all is well")
