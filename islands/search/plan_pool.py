"""The pool of slow plans that end the islands' budgets, which any idle island may score.

Each island has a fixed share of a budget of evaluations, and some get slower plans than others.
Who scores a plan does not change its score, so the pool evens that out and a seed keeps its front.
"""

from collections import deque
from collections.abc import Callable

from operators.plans import Genomes, Plans


class Request:
    """One island's plans in the pool. `on_scored` gets each as it is scored."""

    def __init__(self, genomes: Genomes, on_scored: Callable[[Plans], object]) -> None:
        self.waiting = deque(genomes.take([row]) for row in range(genomes.size))
        self.scored: list[Plans] = []
        self.unanswered = genomes.size
        self.on_scored = on_scored

    def answer(self, plan: Plans | None) -> None:
        """A plan that the pool fails to score is left to the island that asked."""
        self.unanswered -= 1
        if plan is not None and plan.size:
            self.scored.append(plan)
            self.on_scored(plan)


class PlanPool:
    def __init__(self) -> None:
        self.requests: dict[int, Request] = {}  # by island

    def take(self) -> tuple[Request, Genomes] | None:
        """A plan that no island has begun, and its request."""
        request = next((each for each in self.requests.values() if each.waiting), None)
        return None if request is None else (request, request.waiting.popleft())
