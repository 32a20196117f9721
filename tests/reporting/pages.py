"""Small runs, the command in this process, and what a reader does on a report."""

from typer.testing import CliRunner

from islands import solve
from islands.cli.app import build_app
from tests.commands import wait_for


def small_run(shop, out, **options):
    defaults = {"algorithm": "emoga", "islands": 2, "evaluations": 4000, "seed": 1}
    return solve(shop, engine="threads", out=out, **defaults | options)


def command_output(*words):
    """What a command that succeeds prints."""
    done = CliRunner().invoke(build_app(), list(map(str, words)), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout


def wait_until(page, script, argument=None):
    """Poll from outside the page. Playwright's own polling needs `eval`, which reports forbid."""
    wait_for(lambda: page.evaluate(script, argument))


def chosen(page):
    """The id of the chosen plan, once it is drawn."""
    wait_until(
        page, "() => byId('plan').dataset.plan === byId('plan-title').textContent.match(/\\d+/)[0]"
    )
    return int(page.get_attribute("#plan", "data-plan"))


def wait_for_plan(page, plan):
    page.wait_for_selector(f'#plan[data-plan="{plan}"]')


def listed(page):
    return [int(text) for text in page.locator("#plans td:first-child").all_inner_texts()]


def traces(page, chart):
    """What a chart was given to draw."""
    return page.evaluate("chart => byId(chart).data", chart)


def downloaded(page, folder):
    with page.expect_download() as download:
        page.click("#download")
    path = folder / download.value.suggested_filename
    download.value.save_as(path)
    return path


def drag(page, start, end):
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=3)
    page.mouse.up()


def fits(page, width):
    """Narrow the window, and wait until nothing sticks out of it."""
    page.set_viewport_size({"width": width, "height": 800})
    wait_until(page, "() => document.documentElement.scrollWidth <= innerWidth")


def cells(page, table):
    """A table's rows, each as a dict by heading."""
    script = """rows => rows.map((row) =>
        Object.fromEntries([...row.cells].map((c) => [c.dataset.heading, c.textContent])))"""
    return page.locator(f"{table} tbody tr").evaluate_all(script)


def drawn(page, name):
    """How many boxes the Gantt chart has of a class, once it is drawn."""
    page.evaluate("new Promise(requestAnimationFrame)")
    paths = page.locator(f"#gantt-chart path{name}").all()
    return sum(each.get_attribute("d").count("M") for each in paths)
