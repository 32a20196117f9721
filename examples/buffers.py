"""A costly score: size the buffers of a production line with a SimPy simulation.

pip install simpy
python buffers.py
islands solve buffers:Line --evaluations 300
"""

import random

import numpy as np
import simpy

import islands

#: For each station, in minutes: the mean time for a piece, between failures, and for a repair.
STATIONS = [(1.0, 90, 6), (1.1, 60, 8), (0.9, 120, 12), (1.2, 80, 5), (1.0, 50, 6), (0.95, 100, 9)]
MAX_PLACES = 30
WARM_UP, MINUTES = 200, 4000


def station(env, source, target, piece, between, repair, rng, done):
    """Takes a piece, works on it, and is blocked until the next buffer has a place for it."""
    to_failure = rng.expovariate(1 / between)
    while True:
        if source is not None:
            yield source.get()
        work = piece * rng.uniform(0.7, 1.3)
        to_failure -= work
        if to_failure < 0:
            work += rng.expovariate(1 / repair)
            to_failure = rng.expovariate(1 / between)
        yield env.timeout(work)
        if target is not None:
            yield target.put(None)
        elif env.now > WARM_UP:
            done.append(env.now)


def throughput(places, minutes):
    """Pieces an hour. Each station has a fixed seed, so that a plan always gets the same score."""
    env, done = simpy.Environment(), []
    buffers = [None, *(simpy.Store(env, int(size)) for size in places), None]
    for number, times in enumerate(STATIONS):
        rng = random.Random(number)
        env.process(station(env, buffers[number], buffers[number + 1], *times, rng, done))
    env.run(WARM_UP + minutes)
    return 60 * len(done) / minutes


class Line(islands.CustomProblem):
    """More places let a station work on while its neighbour is down, but take floor space."""

    def __init__(self, minutes=MINUTES):
        self.objectives = {"throughput": "max", "places": "min"}
        self.sizes = [MAX_PLACES] * (len(STATIONS) - 1)  # a buffer has from 1 to 30 places
        self.minutes = minutes

    def score(self, choices, order):
        places = choices + 1
        return {
            "throughput": np.array([throughput(row, self.minutes) for row in places]),
            "places": places.sum(axis=1),
        }


if __name__ == "__main__":
    run = islands.solve(Line(), evaluations=100, seed=1)
    front = run.front.sort_values("places")
    print(front[["throughput", "places"]].assign(buffers=front["choices"] + 1))
