"""Do MOMA's schemata guide its local search? Run with `python -m benchmarks.schemata`.

On the shops, budgets and settings of examples/papers/moma.toml, the first table shows what the
local search does through a run. The second compares MOMA with MOGA and with two variants of itself:
one in which every gene is free, and one in which the schemata fix most genes. Runs have one island
and an evaluation budget, so the figures do not depend on the hardware.
"""

import argparse
import tomllib
from collections import defaultdict
from pathlib import Path

import moocore
import numpy as np

import islands
from islands.algorithms.epoch import Epoch
from islands.algorithms.moma import Moga, Moma
from islands.inputs.problem_spec import read_problem_spec
from operators.genetic.moma import find_schemata
from operators.genetic.mutation import mutate
from operators.streams import new_stream

CAMPAIGN = Path(__file__).parents[1] / "examples" / "papers" / "moma.toml"
#: The local search is observed once in this many generations, beginning with the first.
OBSERVE_EVERY = 5


def species_of(population, pioneers):
    """A row per pioneer, which is true for the plans of its species."""
    objectives = population.objectives
    ranges = np.ptp(objectives, axis=0)
    steps = (objectives[:, None] - objectives[pioneers]) / np.where(ranges > 0, ranges, np.inf)
    return pioneers[:, None] == pioneers[(steps * steps).sum(axis=2).argmin(axis=1)]


class Observed(Moma):
    """MOMA, with the same search. What it scores for its notes is neither counted nor kept."""

    def __init__(self, problem, settings):
        super().__init__(problem, settings)
        self.generation, self.notes = 0, defaultdict(list)

    def perturb_pioneers(self, population, epoch):
        pioneers, genomes = super().perturb_pioneers(population, epoch)
        if self.generation % OBSERVE_EVERY == 0:
            self.observe(population, pioneers, genomes)
        self.generation += 1
        return pioneers, genomes

    def observe(self, population, pioneers, genomes):
        _, free, _ = find_schemata(population, self.tolerance)
        machines, flags = np.split(free, self.problem.space.segments[1:2], axis=1)
        self.notes["machines"].append(machines[:, self.sizes[: machines.shape[1]] > 1].mean())
        self.notes["flags"].append(flags.mean())
        self.notes["species"] += species_of(population, pioneers).sum(axis=1).tolist()
        # The campaign sets `penalties`, so the penalised objectives alone decide dominance.
        trials = self.problem.penalised(genomes).reshape(-1, len(pioneers), len(pioneers))
        gain = population.objectives[pioneers] - trials
        better, worse = (gain > 0).any(axis=2), (gain < 0).any(axis=2)
        is_tried = np.ones_like(better)  # only a dominated trial is followed by another
        is_tried[1:] = (worse & ~better).cumprod(axis=0)[:-1]
        self.notes["dominates"] += (better & ~worse)[is_tried].tolist()
        self.notes["dominated"] += (worse & ~better)[is_tried].tolist()
        self.notes["trials"].append(is_tried.sum())


class AllFree(Moma):
    """MOMA without schemata: a trial is its pioneer, mutated on any gene."""

    def perturb_pioneers(self, population, epoch):
        pioneers, _ = super().perturb_pioneers(population, epoch)
        trials = population.genomes.take(np.tile(pioneers, self.settings.tries))
        mutate(trials, self.sizes, self.settings.mutation_rate, epoch.stream)
        return pioneers, trials


class MostlyFixed(AllFree):
    """MOMA in which only the fifth of the genes on which a species differs most is free."""

    def perturb_pioneers(self, population, epoch):
        pioneers, trials = super().perturb_pioneers(population, epoch)
        genes = population.choices
        by_try = trials.choices.reshape(-1, len(pioneers), genes.shape[1])
        for row, members in enumerate(species_of(population, pioneers)):
            pioneer = genes[pioneers[row]]
            differing = (genes[members] != pioneer).sum(axis=0)
            fixed = np.argsort(differing, kind="stable")[: len(pioneer) * 4 // 5]
            by_try[:, row, fixed] = pioneer[fixed]
        return pioneers, trials


def run(algorithm_class, problem, settings, evaluations, seed):
    """The algorithm after a run, and the objectives of its front."""
    algorithm = algorithm_class(problem, algorithm_class.Settings(**settings))
    epoch = Epoch(problem, new_stream(seed), allowance=evaluations)
    state = algorithm.start(epoch)
    while epoch.remaining:
        algorithm.step(state, epoch)
    return algorithm, epoch.found.objectives()


def coverage(front, other):
    """The C metric: the share of `other` that `front` weakly dominates."""
    return (front[:, None] <= other).all(axis=2).any(axis=0).mean()


def mean_and_error(values):
    return f"{np.mean(values):+.2f} ± {np.std(values, ddof=1) / len(values) ** 0.5:.2f}"


def observations(runs):
    """The first table's cells for these observed runs."""
    notes = {key: np.concatenate([each.notes[key] for each in runs]) for key in runs[0].notes}
    low, median, high = np.percentile(notes["species"], [10, 50, 90])
    return [
        *(f"{100 * notes[key].mean():.0f} %" for key in ("machines", "flags")),
        f"{median:.0f} ({low:.0f}–{high:.0f})",
        f"{notes['trials'].mean():.1f}",
        *(f"{100 * notes[key].mean():.1f} %" for key in ("dominates", "dominated")),
    ]


def comparisons(fronts):
    """The second table's cells: each other algorithm's lead over MOMA."""
    union = np.concatenate([front for runs in fronts.values() for front in runs])
    ideal, ranges = union.min(axis=0), np.ptp(union, axis=0)
    scale = np.where(ranges > 0, ranges, 1.0)
    volumes = {
        name: np.array([moocore.hv_approx((f - ideal) / scale, 1.1, nsamples=4096) for f in runs])
        for name, runs in fronts.items()
    }
    cells = []
    for name in (AllFree, MostlyFixed, Moga):
        pairs = zip(fronts[name], fronts[Observed], strict=True)
        cells.append(mean_and_error([coverage(a, b) - coverage(b, a) for a, b in pairs]))
        cells.append(mean_and_error((volumes[name] - volumes[Observed]) / volumes[Observed].mean()))
    return cells


def print_table(header, rows):
    print()
    for cells in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(cells), "|")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=8, help="runs of each algorithm on each shop")
    seeds = range(1, max(parser.parse_args().seeds, 2) + 1)
    campaign = tomllib.loads(CAMPAIGN.read_text(encoding="utf-8"))
    observed, compared = [], []
    for shop in campaign["shops"]:
        problem = read_problem_spec(
            shop.get("shop") or islands.random_shop(**shop["generate"])
        ).problem()
        runs = {
            each: [run(each, problem, campaign["settings"], shop["evaluations"], s) for s in seeds]
            for each in (Observed, AllFree, MostlyFixed, Moga)
        }
        observed.append([shop["name"], *observations([moma for moma, _ in runs[Observed]])])
        fronts = {each: [front for _, front in results] for each, results in runs.items()}
        compared.append([shop["name"], *comparisons(fronts)])
    header = ["shop", "free machine genes", "free flags", "species: median (10–90 %)"]
    header += ["trials a generation", "trial dominates", "trial is dominated"]
    print_table(header, observed)
    print("\nThe lead of A over moma, as a mean over the seeds ± its standard error. Coverage is")
    print("C(A, moma) − C(moma, A). Hypervolume is the difference as a share of moma's.")
    names, measures = ("all free", "a fifth free", "moga"), ("coverage", "hypervolume")
    print_table(["shop", *(f"{name}: {each}" for name in names for each in measures)], compared)


if __name__ == "__main__":
    main()
