"""Scheduling with calendars, resources, families, releases, work under way and pins.

Here the time that an operation takes depends on when it starts, so a disjunctive graph with fixed
arc lengths cannot hold a schedule. The kernels use the serial schedule generation scheme of project
scheduling instead (Kolisch 1996), and the local search anneals its activity list.
"""
