"""The command line that benchmarks with several parts share, and the rows that they print."""

import argparse
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple


class Result(NamedTuple):
    """One measured figure, with its target if it has one."""

    measure: str
    value: float
    least: float | None = None
    most: float | None = None
    detail: str = ""

    def __str__(self) -> str:
        target = met = ""
        if self.least is not None:
            target, met = f"≥ {self.least:g}", "yes" if self.value >= self.least else "NO"
        elif self.most is not None:
            target, met = f"≤ {self.most:g}", "yes" if self.value <= self.most else "NO"
        return f"| {' | '.join([self.measure, f'{self.value:.5g}', target, met, self.detail])} |"


HEADER = "| measure | result | target | met | detail |\n|---|---|---|---|---|"


def parser_with_parts(description: str | None, parts: Iterable[str]) -> argparse.ArgumentParser:
    """A parser whose `--parts` chooses among these, and by default takes all."""
    formatter = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser(description=description, formatter_class=formatter)
    parser.add_argument("--parts", nargs="+", choices=list(parts), default=list(parts))
    return parser


def print_results(
    parts: Mapping[str, Callable[[argparse.Namespace], Iterable[Result]]],
    options: argparse.Namespace,
) -> None:
    """Run the chosen parts, and print each result as it comes."""
    print(HEADER, flush=True)
    for part in options.parts:
        for result in parts[part](options):
            print(result, flush=True)
