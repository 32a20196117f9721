"""An algorithm of your own: hill climbers, each with its own weight vector.

python own_algorithm.py
islands solve example:m4o20 --algorithm own_algorithm:Climbers,emoga --set climbers=20 --time 5
"""

import numpy as np

import islands


class Climbers(islands.Algorithm):
    """Each climber keeps one plan, and accepts any change that leaves it no worse."""

    class Settings(islands.AlgorithmSettings):
        climbers: int = 100

    def start(self, epoch):
        """The state is a dict of arrays. It is saved, so the object itself remembers nothing."""
        plans = epoch.score(epoch.random_genomes(self.settings.climbers))
        ranges = np.ptp(plans.objectives, axis=0)
        weights = epoch.rng().random(plans.objectives.shape) / np.where(ranges > 0, ranges, 1)
        return {**plans.named("climbers"), "weights": weights}

    def step(self, state, epoch):
        """Each climber redraws one choice and swaps two places. The archive sees all it scores."""
        rng, space = epoch.rng(), self.problem.space
        rows = np.arange(self.settings.climbers)
        choices, order = islands.Plans.from_named(state, "climbers").genomes.take(rows)
        if len(space.sizes):
            gene = rng.integers(len(space.sizes), size=len(rows))
            choices[rows, gene] = rng.integers(space.sizes[gene])
        if space.order_length:
            one, other = rng.integers(space.order_length, size=(2, len(rows)))
            order[rows, one], order[rows, other] = order[rows, other], order[rows, one]
        self.keep_better(state, epoch.score(islands.Genomes(choices, order)))

    def admit(self, state, migrants, epoch):
        """Each climber considers one random migrant, a plan that another island has found."""
        rows = epoch.rng().integers(migrants.size, size=self.settings.climbers)
        self.keep_better(state, migrants.take(rows))

    def keep_better(self, state, new):
        """Compare row by row: by violation first, then by the climber's weighted sum."""
        old = islands.Plans.from_named(state, "climbers")
        gain = ((old.objectives - new.objectives) * state["weights"]).sum(axis=1)
        better = np.where(new.violation == old.violation, gain >= 0, new.violation < old.violation)
        old.put(better, new.take(better))


if __name__ == "__main__":
    run = islands.solve("example:m4o20", algorithm=Climbers, evaluations=200_000, seed=1)
    print(run.front[["plan", "flow_time", "tool_cost"]])
