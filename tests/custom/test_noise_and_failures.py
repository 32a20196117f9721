"""A score that is noisy, that fails, or that has changed."""

import numpy as np
import pytest

import islands

QUICK = {"engine": "threads", "islands": 2, "seed": 1}
FEW_EPOCHS = QUICK | {"settings": {"migration.interval": 150}}


class Line(islands.CustomProblem):
    """Its noise has a standard deviation of 2, and takes no seed."""

    def __init__(self, shift=0.0):
        self.objectives, self.sizes = {"output": "max", "places": "min"}, [20] * 4
        self.shift, self.calls, self.rng = shift, [], np.random.default_rng(1)

    def true(self, choices):
        return self.shift + 60 - (30 / (choices + 2)).sum(axis=1)

    def noise(self, count):
        self.calls.append(count)
        return self.rng.normal(0, 2, count)

    def score(self, choices, order):
        return {"output": self.true(choices) + self.noise(len(choices)), "places": choices.sum(1)}


class Seeded(Line):
    noisy = True

    def score(self, choices, order, seeds):
        self.calls += seeds.tolist()
        noise = np.array([np.random.default_rng(seed).normal(0, 2) for seed in seeds])
        return {"output": self.true(choices) + noise, "places": choices.sum(axis=1)}


class Exact(Line):
    def noise(self, count):
        return 0


@pytest.mark.parametrize(
    ("algorithm", "budget"),
    [
        ("auto", {"evaluations": 120}),
        ("auto", {"evaluations": 6000}),
        ("auto", {"time": 2}),
        ("emoga", {"evaluations": 600}),
    ],
)
def test_noise_is_noticed_and_the_front_is_not_overstated(algorithm, budget):
    run = islands.solve(problem := Line(), algorithm=algorithm, **budget, **QUICK | {"islands": 1})
    front = run.front
    errors = (front.output - problem.true(np.stack(front.choices))) / front.output_se
    assert len(front) > 4 and abs(errors.mean()) < 4 / np.sqrt(len(front))
    assert (front.output_se * np.sqrt(front.replications)).median() == pytest.approx(2, rel=0.4)
    assert not front.places_se.any() and "did not choose" in run.summary()["notes"][0]
    assert (
        sum(problem.calls) == run.info.evaluations == budget.get("evaluations", sum(problem.calls))
    )


def test_declared_noise_gets_new_seeds_and_repeats_across_an_interruption():
    def interrupt(progress):
        if progress.evaluations > 2400:  # The race has begun.
            raise KeyboardInterrupt

    whole = islands.solve(problem := Seeded(), evaluations=3000, **FEW_EPOCHS)
    assert len(set(problem.calls)) == 3000
    with pytest.raises(islands.Interrupted) as stopped:
        islands.solve(Seeded(), evaluations=3000, out="run", progress=interrupt, **FEW_EPOCHS)
    assert "too good" in stopped.value.run.summary()["notes"][0]
    with pytest.raises(islands.InputError, match="another score"):
        islands.resume("run", problem=Seeded(shift=0.01))
    resumed = islands.resume("run", problem=Seeded())
    assert resumed.front.output.tolist() == whole.front.output.tolist()
    longer = islands.resume("run", problem=Seeded(), evaluations=200)
    assert longer.info.evaluations == 3200 and longer.front.replications.all()
    assert longer.front.replications.sum() > 0.5 * whole.front.replications.sum()


@pytest.mark.parametrize(("kind", "shift"), [(Exact, 0.01), (Line, 30)])
def test_a_changed_score_is_refused_and_the_run_stays_as_it_was(kind, shift):
    run = islands.solve(kind(), evaluations=2500, out="run", **FEW_EPOCHS)
    with pytest.raises(islands.InputError, match="a stored plan now has output"):
        islands.resume("run", problem=kind(shift), evaluations=100)
    assert islands.load("run").info == run.info
    assert islands.resume("run", problem=kind(), evaluations=100).info.evaluations == 2600
    assert ("replications" in run.front) == (kind is Line)


class Fragile(Exact):
    """It fails where the first choice is 0, by a NaN, and where the second is, by an exception."""

    catch = (OverflowError,)

    def score(self, choices, order):
        if not choices[:, 1].all():
            raise OverflowError("the queue grew without end")
        scores = super().score(choices, order)
        return scores | {"output": np.where(choices[:, 0], scores["output"], np.nan)}


@pytest.mark.parametrize("evaluations", [60, 2500])
def test_failed_plans_are_counted_and_the_search_goes_on(evaluations):
    run = islands.solve(Fragile(), evaluations=evaluations, **QUICK)
    assert run.info.evaluations == evaluations and np.stack(run.front.choices)[:, :2].all()
    assert run.front.places.min() <= 8 and 0 < run.info.failures < evaluations / 2
    assert "for the plan with choices [" in run.summary()["notes"][0]


def test_any_other_exception_ends_the_run_and_names_the_plan():
    (problem := Fragile()).catch = ()
    with pytest.raises(
        islands.UserCodeError, match=r"(?s)without end.*choices \[\d+, 0, \d+, \d+\]"
    ):
        islands.solve(problem, algorithm="emoga", evaluations=3000, **QUICK)


def test_a_run_in_which_everything_fails_stops_early():
    with pytest.raises(islands.UserCodeError, match="evaluations have failed"):
        islands.solve(Exact(shift=np.nan), evaluations=100_000, out="run", **QUICK)
    assert islands.load("run").status == "failed" and islands.load("run").info.evaluations < 5000
