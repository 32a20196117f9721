"""Prices for the machines' time, and what they prove of the greatest load."""

import numpy as np

from operators.arrays import Floats
from problems.shop.model import Shop


def machine_prices(shop: Shop, work: Floats, rounds: int = 300) -> tuple[float, Floats]:
    """A bound on the greatest load, and the price of each machine's time that proves it.

    At any prices, the greatest load is at least the mean of the loads, weighted by price, that
    results when each operation takes its cheapest machine. Busy machines are made dearer in turn.
    """
    machine, operation = shop.alternatives.machine, shop.alternatives.operation
    price = np.ones(len(shop.machines.names))
    best, proof = 0.0, price
    for turn in range(rounds):
        cost = work * price[machine]
        cheapest = np.minimum.reduceat(cost, shop.operations.first_alternative[:-1])
        if (mean := float(cheapest.sum() / price.sum())) > best:
            best, proof = mean, price
        taken = np.flatnonzero(cost == cheapest[operation])
        ties = np.bincount(operation[taken])[operation[taken]]
        load = np.bincount(machine[taken], work[taken] / ties, len(price))
        if load.max() <= best:
            break
        price = price * (1 + (load / load.max() - 1) * 5 / (10 + turn))
        price /= price.max()
    return best, proof
