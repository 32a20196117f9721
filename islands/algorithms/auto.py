"""The default search: which algorithm each island runs."""

from problems.problem import Problem


def mix(problem: Problem, islands: int) -> list[str]:
    """The algorithm of each island. Only the shape of the problem decides, never its kind."""
    if problem.local_search is not None and problem.space.order_length:
        return ["relinking"] * islands
    return ["emoga+ls"] * islands
