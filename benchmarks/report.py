"""The size and speed of a report with 50,000 plans, and of comparing two such runs.

The peer is a page that holds Plotly and draws one point, which is the least that a report costs.
The plans are random ones, which compress worse than those of a real front.
"""

import argparse
import contextlib
import shutil
import tempfile
import time
from pathlib import Path

import numpy as np
from playwright.sync_api import sync_playwright
from plotly.offline import get_plotlyjs

from islands import load, solve
from islands.analysis.compare import compare
from islands.reporting.run_page import report
from islands.runs.records import FRONT
from islands.runs.tables import plans_table, table_bytes
from operators.plans import Genomes
from problems.catalog import kind_named
from problems.examples.random_shop import random_shop

SHOPS = {
    "production-200": ("production", 10, 200),
    "inspection-200": ("inspection", 10, 200),
    "production-1000": ("production", 20, 1000),
    "scheduling-200": ("scheduling", 10, 200),
}
#: No WebGL, and none of Chromium's own calls home.
FLAGS = ["--disable-gpu", "--disable-3d-apis", "--disable-quic", "--no-first-run", "--disable-sync"]
FLAGS += ["--disable-background-networking", "--disable-component-update"]
#: The page is open once its linked views and its plan are drawn.
OPEN = ["#plan[data-plan]", "#scatter .point"]
#: Zooms the Gantt chart in and out, and gives the median and the longest frame in milliseconds.
ZOOM = """async () => {
    const frames = [];
    for (let step = 0; step < 60; step++) {
        const began = performance.now();
        schedule.gantt.zoom(step % 20 < 10 ? 0.8 : 1.25);
        await new Promise((drawn) => requestAnimationFrame(() => setTimeout(drawn)));
        frames.push(performance.now() - began);
    }
    frames.sort((a, b) => a - b);
    return [frames[30], frames[59]];
}"""


def chromium_path():
    names = ("chromium", "chromium-browser", "google-chrome")
    return next(filter(None, map(shutil.which, names)), None)


@contextlib.contextmanager
def chromium():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium_path(), args=FLAGS)


def large_run(out, kind, machines, operations, plans=50_000, seed=1):
    """A short real run, whose front is then replaced by so many random feasible plans."""
    shop = random_shop(kind, machines=machines, operations=operations)
    options = {"algorithm": "emoga", "islands": 1, "evaluations": 400, "engine": "threads"}
    if kind == "scheduling":
        options["objectives"] = "makespan,total_workload,max_workload"
    run = solve(shop, **options, seed=seed, out=out)
    problem = kind_named(kind).problem(shop, run.objectives)
    random, sizes, batches = np.random.default_rng(seed), problem.space.sizes, []
    listed = problem.space.order_length
    while sum(batch.size for batch in batches) < plans:
        choices = random.integers(0, sizes, (10_000, len(sizes)), np.int16)
        choices[:, operations:] &= random.random((10_000, len(sizes) - operations)) < 0.2
        genomes = Genomes(choices, np.argsort(random.random((10_000, listed))).astype(np.int32))
        batches.append(genomes.take(problem.score(genomes).violation == 0))
        assert batches[0].size, "random plans of this shop are never feasible"
    genomes = Genomes.join(batches).take(slice(plans))
    tags = np.arange(plans)[:, None] * [1, 0, 0]
    values, lists = problem.score(genomes).objectives, problem.columns(genomes)
    front = plans_table(run.objectives, values, tags, ["emoga"], lists)
    run.folder.write(FRONT, table_bytes(front))
    return load(run)


def timed(work):
    began = time.perf_counter()
    result = work()
    return time.perf_counter() - began, result


def opening_seconds(browser, path, elements, repeats):
    """The median time from asking for the page until all these elements are there."""

    def once():
        with contextlib.closing(browser.new_page()) as page:
            page.wait_for_timeout(1500)  # a new window's own start-up is no part of the page's
            began = time.perf_counter()
            page.goto(path.as_uri())
            for element in elements:
                page.wait_for_selector(element, state="attached")
            return time.perf_counter() - began

    return np.median([once() for _ in range(repeats)])


def gantt_frames(browser, out, orders):
    """How long a large Gantt chart takes to write, to open, and to draw while it is zoomed."""
    shop = random_shop("scheduling", machines=24, parts=orders, week=True)
    operations = len(shop.operations.names)
    run = solve(shop, time=1, seed=1, engine="threads", out=out)
    writing, path = timed(lambda: report(run))
    opening = opening_seconds(browser, path, OPEN[:1], 1)
    with contextlib.closing(browser.new_page(viewport={"width": 1366, "height": 768})) as page:
        page.goto(path.as_uri())
        page.wait_for_selector(OPEN[0])
        page.locator("#gantt").scroll_into_view_if_needed()
        median, longest = page.evaluate(ZOOM)
    return (
        f"\nA Gantt chart of {operations:,} operations is written in {writing:.1f} s, "
        f"and opens in {opening:.1f} s. "
        f"A frame takes {median:.0f} ms, and {longest:.0f} ms at most."
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shops", nargs="+", choices=SHOPS, default=list(SHOPS))
    parser.add_argument("--seeds", type=int, default=3, help="openings of each report")
    parser.add_argument("--peer-seeds", type=int, default=3, help="openings of the peer")
    parser.add_argument("--orders", type=int, default=2150, help="in the Gantt chart")
    arguments = parser.parse_args()
    print("| shop | objectives | MB | write, s | open, s | × peer | compare, s |")
    print("|---|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch, chromium() as browser:
        peer = Path(scratch, "peer.html")
        plot = "Plotly.newPlot('chart', [{x: [0], y: [0]}])"
        body = f"<div id=chart></div><script>{get_plotlyjs()}</script><script>{plot}</script>"
        peer.write_text(f"<!doctype html><meta charset=utf-8>{body}", "utf-8")
        bare_page = opening_seconds(browser, peer, [".point"], arguments.peer_seeds)
        for name in arguments.shops:
            runs = [large_run(f"{scratch}/{name}-{n}", *SHOPS[name], seed=n) for n in (1, 2)]
            writing, path = timed(lambda runs=runs: report(runs[0]))
            opening = opening_seconds(browser, path, OPEN, arguments.seeds)
            comparing, _ = timed(lambda runs=runs: compare(*runs))
            print(
                f"| {name} | {len(runs[0].objectives)} | {path.stat().st_size / 1e6:.1f} "
                f"| {writing:.1f} | {opening:.2f} | {opening / bare_page:.1f} "
                f"| {comparing:.1f} |",
                flush=True,
            )
        print(gantt_frames(browser, f"{scratch}/gantt", arguments.orders))


if __name__ == "__main__":
    main()
