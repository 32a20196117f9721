"""Records what a real island sends, and plays it back as the traffic of many islands.

The playback errs against the archive. A stand-in is given no credit for the plans that its archive
filter would drop as known, so it always sends its full share, and each one's objectives are shifted
a little, so that the archive cannot refuse them as copies.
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
from islands.search.archive import Archive
from islands.search.archive_filter import ArchiveFilter
from islands.search.island import EpochResult, Island, IslandState
from islands.search.quotas import QuotaSchedule
from operators.pareto.pareto_set import ParetoSet
from operators.plans import Plans

SHIFT = 0.003  # the standard deviation, as a share of the objective's range in the plans sent


class Trace(NamedTuple):
    """The recording of one real island."""

    slices: list[tuple[int, float, Plans]]  # evaluations and processor time so far; plans found
    state: dict

    @property
    def evaluations(self):
        return self.slices[-1][0]


class PlaybackEpoch(NamedTuple):
    """One epoch of the playback."""

    seconds: float
    sent: list[Plans]  # by trace
    state: dict
    state_bytes: int
    overhead: float  # an island's seconds to thin and pickle its plans


def recording(shop, seconds, seed, keep=None):
    file = keep and keep / f"{shop.name}-{seconds:g}-{seed}.pickle"
    if file and file.exists():
        return pickle.loads(file.read_bytes())
    slices, states, run_epoch = [], [], Island.run_epoch

    def recorded(island, *arguments):
        began = time.thread_time()
        state, result = run_epoch(island, *arguments)
        spent = time.thread_time() - began + (slices[-1][1] if slices else 0.0)
        slices.append((state.evaluations, spent, result.found))
        states[:] = [state.algorithm_state]
        return state, result

    with tempfile.TemporaryDirectory() as out, mock.patch.object(Island, "run_epoch", recorded):
        options = {"islands": 1, "engine": "threads", "evaluations": 10**15, "seed": seed}
        islands.solve(shop, out=out, stop=lambda _: slices[-1][1] >= seconds, **options)
    trace = Trace(list(slices), states[0])
    if file:
        keep.mkdir(parents=True, exist_ok=True)
        file.write_bytes(pickle.dumps(trace))
    return trace


def playback(config, traces):
    """The recordings, cut into the epochs of a run with this many islands."""
    problem, count, first = config.spec.problem(), config.islands, traces[0]
    budget = Budget(evaluations=count * first.evaluations).starting_at(0, 0.0, [0] * count)
    schedule = QuotaSchedule(budget, [config.algorithm(0, problem).cost()] * count, None)
    archive_filter, epochs, start = ArchiveFilter(config, problem), [], 0
    marks, clock, _ = zip((0, 0.0, None), *first.slices, strict=True)
    while start < first.evaluations:
        end = min(schedule.quotas(len(epochs), 0.0)[0].until_evaluations, first.evaluations)
        found_by_trace = [_found_between(trace, start, end, problem) for trace in traces]
        began = time.process_time()
        sent = [archive_filter.plans_to_send(found) for found in found_by_trace]
        pickle.dumps([sent, [first.state] * len(traces)], protocol=5)
        overhead = (time.process_time() - began) / len(traces)
        seconds = np.diff(np.interp([start, end], marks, clock))[0]
        state_bytes = sum(array.nbytes for array in first.state.values())
        epochs.append(PlaybackEpoch(seconds, sent, first.state, state_bytes, overhead))
        start = end
    return epochs


def _found_between(trace, start, end, problem):
    found, before = ParetoSet(problem.no_plans()), 0
    for evaluations, _, plans in trace.slices:
        if evaluations > start and before < end:
            found.offer(Plans.join([plans]))
        before = evaluations
    return found


@functools.lru_cache(maxsize=1)
def _read_playback(scratch):
    return pickle.loads((scratch / "playback").read_bytes())


class StandIn:
    """Answers as an island would, without searching."""

    def __init__(self, scratch, index):
        self._epochs, self._index = _read_playback(scratch), index

    def set_clock(self, reading):
        pass

    def set_state(self, state, journal):
        pass

    def run_epoch(self, task, known):
        played = self._epochs[: task.epoch + 1]
        epoch, clock = played[-1], sum(each.seconds for each in played)
        found = epoch.sent[self._index % len(epoch.sent)]
        if found.size:
            noise = np.random.default_rng([self._index, task.epoch]).normal
            shift = noise(0.0, SHIFT * np.ptp(found.objectives, axis=0), found.objectives.shape)
            found = found._replace(objectives=found.objectives + shift)
        is_last = len(played) == len(self._epochs)
        result = EpochResult(found, found.take([]), 1, epoch.seconds, 0, clock, is_last, False)
        return IslandState(len(played), epoch.state), result


class TimedArchive:
    """The real archive. It logs a line per epoch; saves and unpacking count in the next one's."""

    def __init__(self, build, scratch):
        self._archive, self._log = build(), scratch / "archive"
        self._problem = build.args[0].spec.problem()
        self.save, self.flush = self._archive.save, self._archive.flush

    timed = Archive.timed

    def open(self):
        start = self._archive.open()
        self._mark = time.process_time()
        return start

    def merge(self, epoch, results):
        began = time.process_time()
        merged = self._archive.merge(epoch, results)
        ended = time.process_time()
        sent = [*(result.found for result in results), *(each.plans for each in merged.migrants)]
        size = sum(array.nbytes for plans in sent for array in plans)
        size += merged.known.nbytes * len(results) / 16  # once to each node, of 16 cores
        figures = [
            ended - began,
            ended - self._mark,
            sum(each.found.size for each in results),
            size,
        ]
        with self._log.open("a") as log:
            print(*figures, self._filter_seconds(results[0].found, merged.known), file=log)
        self._mark = time.process_time()
        return merged

    def _filter_seconds(self, plans, known):
        """An island's seconds to drop the plans that the archive knows."""
        found = ParetoSet(self._problem.no_plans())
        found.offer(Plans.join([plans]))
        began = time.process_time()
        if len(known):
            found.drop_known(known)
        return time.process_time() - began
