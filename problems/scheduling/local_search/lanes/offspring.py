"""Offspring of job shop schedules, by crossovers and mutations that deal with whole jobs.

Each gives every operation a key, which is a time from one of the parents. The operations are then
inserted in the order of their keys, each into the first gap of its machine that holds it. That
gives an active schedule, from which a few moves lead to a local optimum.
"""

import numpy as np

from operators.arrays import Floats, Indices, Stream
from operators.jit import inline, kernel
from operators.jit.halt import halted
from operators.rows import copy_vector
from operators.streams import random_below, uniform
from problems.scheduling.local_search.best import Best
from problems.scheduling.local_search.lanes.graph import Graph, link_machines, ready
from problems.scheduling.local_search.lanes.tabu import TabuSearch, tabu_search
from problems.scheduling.records import Record, signed

#: The ways to make an offspring, which are drawn equally often.
BLEND, CUT, MIX_JOBS, TAKE_FEW_JOBS, SWAP_JOBS, ADVANCE_JOB, WAYS = range(7)


@kernel
def breed(
    graph: Graph,
    search: TabuSearch,
    best: Best,
    begins: Floats,
    costs: Floats,
    orders: Indices,
    budget: int,
    stream: Stream,
    halt: Indices,
) -> tuple[int, int]:
    """Fill `orders` with offspring that cost less than their first parent, and are not the second.

    `begins` and `costs` have a row for each parent. From one parent come random schedules. Returns
    the number of those offspring, and the moves scored.
    """
    parents, keys, kept, scored = len(costs), np.empty(len(graph.order)), 0, 0
    while kept < len(orders) and scored < budget and not (scored and halted(halt)):
        first = random_below(stream, parents)
        second = (first + 1 + random_below(stream, max(parents - 1, 1))) % parents
        _draw_keys(graph, begins[first], begins[second], parents == 1, keys, stream)
        insert_by_keys(graph, keys)
        best.rank[0] = best.rank[1] = np.inf
        scored += tabu_search(graph, search, best, budget - scored, stream, halt)
        if parents == 1 or costs[second] != best.rank[1] < costs[first]:
            copy_vector(best.order, orders[kept])
            kept += 1
    return kept, scored


@inline
def _draw_keys(
    graph: Graph, one: Floats, other: Floats, at_random: bool, keys: Floats, stream: Stream
) -> None:
    nodes, jobs, none, horizon = graph.nodes, graph.jobs, len(keys), 0.0
    for job in jobs:
        horizon = max(horizon, one[job.last], other[job.last])
    way, share, cut = random_below(stream, WAYS), 0.3 + 0.4 * uniform(stream), uniform(stream)
    for job in jobs:
        chance = share if way == MIX_JOBS else 2.5 / len(jobs) * (way == TAKE_FEW_JOBS)
        is_taken, operation = uniform(stream) < chance, signed(job.last)
        while operation != none:
            keys[operation] = other[operation] if is_taken else one[operation]
            if way == BLEND:
                keys[operation] += share * (other[operation] - one[operation])
            elif way == CUT and one[operation] > 0.65 * cut * horizon:
                keys[operation] = other[operation] + horizon
            operation = signed(nodes[operation].job_pred)
        if at_random:
            _run_through(graph, job, uniform(stream) * horizon, keys)
    job, rival = jobs[random_below(stream, len(jobs))], jobs[random_below(stream, len(jobs))]
    if way == SWAP_JOBS:
        mine, theirs = signed(job.last), signed(rival.last)
        while none not in (mine, theirs):
            keys[mine], keys[theirs] = keys[theirs], keys[mine]
            mine, theirs = signed(nodes[mine].job_pred), signed(nodes[theirs].job_pred)
    elif way == ADVANCE_JOB:
        if random_below(stream, 2):
            _run_through(graph, rival, 2 * horizon, keys)
        _run_through(graph, job, uniform(stream) ** 2 * one[job.last], keys)


@inline
def _run_through(graph: Graph, job: Record, begin: float, keys: Floats) -> None:
    """Give a job the keys of a run from this time on in which it never queues."""
    nodes, operation = graph.nodes, signed(job.last)
    while nodes[operation].job_pred != len(keys):
        operation = signed(nodes[operation].job_pred)
    begin -= nodes[operation].duration
    while operation != len(keys):
        keys[operation] = begin
        begin += nodes[operation].duration + nodes[nodes[operation].job_succ].lag
        operation = signed(nodes[operation].job_succ)


@kernel
def insert_by_keys(graph: Graph, keys: Floats) -> None:
    """Make the graph that of the active schedule for these keys, which are overwritten."""
    nodes, none = graph.nodes, len(keys)
    for job in graph.jobs:  # keys must rise along a job
        operation, limit = signed(job.last), np.inf
        while operation != none:
            key = keys[operation] = min(keys[operation], limit)
            operation, limit = signed(nodes[operation].job_pred), key - 1e-9 * (abs(key) + 1)
    firsts, by_key = np.full(len(graph.lasts), none), np.argsort(keys, kind="mergesort")
    for turn, operation in enumerate(by_key):
        node, time, previous = nodes[operation], ready(nodes, operation), none
        following = firsts[node.machine] if node.machine + 1 < len(firsts) else none
        while following != none:
            if time + node.duration <= nodes[following].end - nodes[following].duration:
                break
            time, previous = max(time, nodes[following].end), following
            following = signed(nodes[following].machine_succ)
        if previous == none:
            firsts[node.machine] = operation
        nodes[previous].machine_succ, node.machine_succ = operation, following
        node.end, keys[turn] = time + node.duration, time
    for position, turn in enumerate(np.argsort(keys, kind="mergesort")):
        graph.order[position] = by_key[turn]
    link_machines(graph)
