"""One Chromium tab for all the tests of this folder."""

import pytest

from benchmarks.report import chromium, chromium_path
from islands import report
from tests.reporting.pages import small_run

VIEWPORT = {"width": 1280, "height": 1300}
PLOTLY_LINE = 20_000


def with_plotly_on_a_fixed_line(page):
    """The same page, with blank lines before its last script, which is Plotly.

    Compiling Plotly is most of the cost of opening a page. A tab reuses the compiled code if it
    meets the same script at the same address, line and column.
    """
    before, mark, after = page.partition(b"</script>\n<script>/**")
    assert mark and before.count(b"\n") < PLOTLY_LINE
    blank = b"\n" * (PLOTLY_LINE - before.count(b"\n"))
    return before + mark.replace(b"\n", blank) + after


@pytest.fixture(scope="package")
def tab():
    if chromium_path() is None:
        pytest.skip("Chromium is not on PATH")
    with chromium() as browser:
        tab = browser.new_context(viewport=VIEWPORT, offline=True).new_page()
        tab.set_default_timeout(60_000)
        yield tab


@pytest.fixture(scope="package")
def page_file(tmp_path_factory):
    return tmp_path_factory.mktemp("browser") / "page.html"


@pytest.fixture
def visit(tab, page_file):
    """Opens a report, without WebGL. Any warning, error, dialog or request fails the test.

    With `reuse`, a report that is open already stays as the last test left it.
    """
    errors = []
    listeners = {
        "console": lambda m: m.type in ("error", "warning") and errors.append(m.text),
        "pageerror": lambda error: errors.append(error.stack),
        "dialog": lambda dialog: (errors.append(dialog.message), dialog.dismiss()),
        "request": lambda r: r.url == page_file.as_uri() or errors.append(r.url),
    }

    def open_page(path, ready="#plan[data-plan]", reuse=False):
        page = with_plotly_on_a_fixed_line(path.read_bytes())
        if not (reuse and page_file.exists() and page_file.read_bytes() == page):
            page_file.write_bytes(page)
            tab.goto(page_file.as_uri())
        tab.wait_for_selector(ready)
        return tab

    for event, listener in listeners.items():
        tab.on(event, listener)
    yield open_page
    for event, listener in listeners.items():
        tab.remove_listener(event, listener)
    tab.emulate_media(media="screen")
    tab.set_viewport_size(VIEWPORT)
    assert errors == []


@pytest.fixture(scope="package")
def week(tmp_path_factory):
    out = tmp_path_factory.mktemp("week") / "run"
    run = small_run("example:week-30", out, objectives="makespan,tardiness,setup_time")
    report(run)
    return run


@pytest.fixture
def week_page(visit, week):
    """The week's report as it opens, loaded once for consecutive tests."""
    page = visit(week.path / "report.html", reuse=True)
    page.evaluate("""() => {
        byId("all-orders").checked = false;
        byId("gantt-view").value = "machine";
        byId("baseline").value = "recommended";
        schedule.search((byId("gantt-search").value = ""));
        schedule.show(schedule.plan);
        schedule.gantt.zoom(Infinity);
        schedule.gantt.draw();
        scrollTo(0, 0);
    }""")
    return page
