"""Records what a real island sends, and plays it back as the traffic of many islands.

The playback errs against the archive. A stand-in is given no credit for the plans that its sieve
would drop as known, so it always sends its full share, and each one's objectives are shifted a
little, so that the archive cannot refuse them as copies.
"""

import functools
import pickle
import tempfile
import time
from typing import NamedTuple
from unittest import mock

import numpy as np

import islands
from islands.inputs.budget import Budget
from islands.search.island import Haul, Island, IslandState
from islands.search.pace import Pace
from islands.search.sieve import Sieve
from operators.pareto_set import ParetoSet
from operators.plans import Plans

SHIFT = 0.003  # the standard deviation, as a share of the objective's range in the haul


class Trace(NamedTuple):
    slices: list[tuple[int, float, Plans]]  # evaluations and processor time so far; plans found
    memory: dict

    @property
    def evaluations(self):
        return self.slices[-1][0]


class Scene(NamedTuple):
    """One epoch of the playback."""

    seconds: float
    hauls: list[Plans]  # by trace
    memory: dict
    state_bytes: int
    overhead: float  # an island's seconds to thin and pack its haul


def recording(shop, seconds, seed, keep=None):
    file = keep and keep / f"{shop.name}-{seconds:g}-{seed}.pickle"
    if file and file.exists():
        return pickle.loads(file.read_bytes())
    slices, states, run_epoch = [], [], Island.run_epoch

    def recorded(island, *arguments):
        began = time.thread_time()
        state, haul = run_epoch(island, *arguments)
        spent = time.thread_time() - began + (slices[-1][1] if slices else 0.0)
        slices.append((state.evaluations, spent, haul.found))
        states[:] = [state.memory]
        return state, haul

    with tempfile.TemporaryDirectory() as out, mock.patch.object(Island, "run_epoch", recorded):
        options = {"islands": 1, "engine": "threads", "evaluations": 10**15, "seed": seed}
        islands.solve(shop, out=out, stop=lambda _: slices[-1][1] >= seconds, **options)
    trace = Trace(list(slices), states[0])
    if file:
        keep.mkdir(parents=True, exist_ok=True)
        file.write_bytes(pickle.dumps(trace))
    return trace


def script(recipe, traces):
    """The recordings, cut into the epochs of a run with this many islands."""
    problem, count, first = recipe.question.problem(), recipe.islands, traces[0]
    leg = Budget(evaluations=count * first.evaluations).leg(0, 0.0, [0] * count)
    pace = Pace(leg, [recipe.algorithm(0, problem).cost()] * count, None)
    sieve, scenes, start = Sieve(recipe, problem), [], 0
    marks, clock, _ = zip((0, 0.0, None), *first.slices, strict=True)
    while start < first.evaluations:
        end = min(pace.quotas(len(scenes), 0.0)[0].until_evaluations, first.evaluations)
        founds = [_found_between(trace, start, end, problem) for trace in traces]
        began = time.process_time()
        hauls = [sieve.haul(found) for found in founds]
        pickle.dumps([hauls, [first.memory] * len(traces)], protocol=5)
        overhead = (time.process_time() - began) / len(traces)
        seconds = np.diff(np.interp([start, end], marks, clock))[0]
        state_bytes = sum(array.nbytes for array in first.memory.values())
        scenes.append(Scene(seconds, hauls, first.memory, state_bytes, overhead))
        start = end
    return scenes


def _found_between(trace, start, end, problem):
    found, before = ParetoSet(problem.no_plans()), 0
    for evaluations, _, plans in trace.slices:
        if evaluations > start and before < end:
            found.offer(Plans.join([plans]))
        before = evaluations
    return found


@functools.lru_cache(maxsize=1)
def _scenes(scratch):
    return pickle.loads((scratch / "script").read_bytes())


class StandIn:
    """Answers as an island would, without searching."""

    def __init__(self, scratch, index):
        self._scenes, self._index = _scenes(scratch), index

    def set_clock(self, seconds):
        pass

    def set_state(self, state):
        pass

    def run_epoch(self, brief, known):
        played = self._scenes[: brief.epoch + 1]
        scene, clock = played[-1], sum(each.seconds for each in played)
        found = scene.hauls[self._index % len(scene.hauls)]
        if found.size:
            noise = np.random.default_rng([self._index, brief.epoch]).normal
            shift = noise(0.0, SHIFT * np.ptp(found.objectives, axis=0), found.objectives.shape)
            found = found._replace(objectives=found.objectives + shift)
        is_last = len(played) == len(self._scenes)
        haul = Haul(found, found.take([]), 1, scene.seconds, 0, clock, is_last, False)
        return IslandState(len(played), scene.memory), haul


class TimedArchive:
    """The real archive. It logs a line per epoch; saves and unpacking count in the next one's."""

    def __init__(self, build, scratch):
        self._archive, self._log = build(), scratch / "archive"
        self._problem = build.args[0].question.problem()
        self.save = self._archive.save

    def open(self):
        opening = self._archive.open()
        self._mark = time.process_time()
        return opening

    def merge(self, epoch, hauls):
        began = time.process_time()
        merged = self._archive.merge(epoch, hauls)
        ended = time.process_time()
        sent = [*(haul.found for haul in hauls), *(each.migrants for each in merged.deliveries)]
        size = sum(array.nbytes for plans in sent for array in plans)
        size += merged.known.nbytes * len(hauls) / 16  # once to each node, of 16 cores
        figures = [ended - began, ended - self._mark, sum(haul.found.size for haul in hauls), size]
        with self._log.open("a") as log:
            print(*figures, self._sieving(hauls[0].found, merged.known), file=log)
        self._mark = time.process_time()
        return merged

    def _sieving(self, plans, known):
        """An island's seconds to hold its plans against the archive's."""
        found = ParetoSet(self._problem.no_plans())
        found.offer(Plans.join([plans]))
        began = time.process_time()
        if len(known):
            found.drop_known(known)
        return time.process_time() - began
