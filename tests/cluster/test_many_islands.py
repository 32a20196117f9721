"""What lets one archive serve hundreds of islands: the archive filter, and longer epochs."""

import numpy as np
import pandas as pd
import pytest

import islands
from islands.engines.on_ray.pickles import SHARED_BYTES, pickled, unpickled
from islands.inputs.budget import Budget
from islands.inputs.problem_spec import read_problem_spec
from islands.search.archive_filter import EPOCH_PLANS, ArchiveFilter
from islands.search.config import RunConfig
from islands.search.quotas import QuotaSchedule
from operators.pareto.pareto_set import ParetoSet
from operators.plans import Plans

MANY = {"islands": 40, "algorithm": "emoga", "seed": 3, "engine": "threads"}


def plans_near_a_front(rng, count):
    plans = Plans.blank(count, 1, 0, 3)
    plans.objectives[:] = rng.dirichlet([3, 3, 3], count) * rng.uniform(1000, 1100, (count, 1))
    plans.objectives[:] = plans.objectives.round()
    return plans


def points(plans):
    return set(map(tuple, plans.objectives.tolist()))


@pytest.mark.parametrize("cell", [0.0, 16.0])
def test_an_island_keeps_just_the_plans_that_the_archive_would_take(cell):
    rng, empty, cells = np.random.default_rng(1), Plans.blank(0, 1, 0, 3), np.full(3, cell)
    archive, found = ParetoSet(empty, cells=cells), ParetoSet(empty, cells=cells)
    archive.offer(plans_near_a_front(rng, 1500))
    found.offer(Plans.join([plans_near_a_front(rng, 300), archive.plans().take(slice(40))]))
    before, best = found.plans(), found.best()
    taken = set()
    for row in range(before.size):
        if ParetoSet.restored(archive.saved("a"), "a").offer(before.take([row])):
            taken |= points(before.take([row]))

    found.drop_known(archive.objectives())

    assert 20 < len(taken) < before.size - 60
    assert taken <= points(found.plans())
    assert all(np.any(point == best) for point in points(found.plans()) - taken)


def test_a_front_fills_up_although_each_epoch_result_is_capped():
    spec = read_problem_spec("example:m3o10", objectives=["flow_time", "unbalance", "tool_cost"])
    archive_filter = ArchiveFilter(RunConfig(spec, ("emoga",) * 3000, 3000, {}, 1), spec.problem())
    plans = plans_near_a_front(np.random.default_rng(2), 400)
    archive, whole = ParetoSet(plans.take([])), ParetoSet(plans.take([]))
    whole.offer(plans)
    sizes = []
    for _ in range(30):
        found = ParetoSet(plans.take([]))
        found.offer(plans)
        sent = archive_filter.plans_to_send(found, archive_filter.known(archive))
        archive.offer(sent)
        sizes.append(sent.size)

    assert max(sizes) <= EPOCH_PLANS / 3000 < whole.size / 4
    assert sizes[-1] == 3  # only each objective's best is sent again
    assert points(archive.plans()) == points(whole.plans())


@pytest.mark.slow
def test_a_filtered_run_resumes_to_the_same_front_and_history(tmp_path):
    def interrupt(progress):
        if progress.epoch == 4:
            raise KeyboardInterrupt

    options = {**MANY, "evaluations": 48_000, "settings": {"migration.interval": 150}}
    whole = islands.solve("example:m4o20", out=tmp_path / "whole", **options)
    with pytest.raises(islands.Interrupted):
        islands.solve("example:m4o20", out=tmp_path / "cut", progress=interrupt, **options)
    assert 0 < islands.load(tmp_path / "cut").info.evaluations < 48_000
    resumed = islands.resume(tmp_path / "cut")

    pd.testing.assert_frame_equal(resumed.front, whole.front)
    assert resumed.history["offered"].tolist() == whole.history["offered"].tolist()


@pytest.mark.parametrize(
    ("count", "seconds", "first"),
    [
        (16, 600, 0.02),
        (256, 600, 1.92),  # 8 ms for each island past the sixteenth
        (256, 10, 1.92),  # although that makes fewer than sixteen epochs
        (256, 2, 0.5),  # but never fewer than four
    ],
)
def test_epochs_lengthen_with_the_number_of_islands(count, seconds, first):
    pace = QuotaSchedule(
        Budget(seconds=seconds).starting_at(0, 0.0, [0] * count), [100.0] * count, None
    )
    assert pace.quotas(0, 0.0)[0].until_seconds == pytest.approx(first)


def test_the_reported_epsilon_covers_what_the_islands_thin_out(monkeypatch):
    monkeypatch.setattr("islands.search.archive_filter.EPOCH_PLANS", 0)
    monkeypatch.setattr("islands.search.archive_filter.MIN_SHARE", 4)
    options = {**MANY, "evaluations": 8000, "settings": {"migration.count": 0}}
    thinned = islands.solve("example:m4o20", **options)
    options["settings"]["archive.size"] = "unlimited"
    exact = islands.solve("example:m4o20", **options)
    names, epsilon = list(thinned.info.epsilon), list(thinned.info.epsilon.values())
    kept = thinned.front[names].to_numpy()
    assert not exact.info.epsilon and len(kept) < len(exact.front)
    assert all((kept <= point + epsilon).all(1).any() for point in exact.front[names].to_numpy())


def test_workers_share_large_arrays_which_keep_their_types_for_numba():
    arrays = [np.arange(size) for size in (SHARED_BYTES // 8, SHARED_BYTES // 8, 9, 9)]
    arrays[1].flags.writeable = arrays[3].flags.writeable = False
    pieces = [*pickled(arrays), *pickled("next")]
    for piece in pieces:
        piece.flags.writeable = False  # as in Ray's object store
    copies, following = unpickled(pieces)
    assert all(map(np.array_equal, copies, arrays)) and following == "next"
    assert list(map(np.shares_memory, copies, arrays)) == [True, True, False, False]
    assert [each.flags.writeable for each in copies] == [True, False, True, False]
