import pytest

from benchmarks.report import chromium, chromium_path


@pytest.fixture(scope="module")
def browser():
    if chromium_path() is None:
        pytest.skip("Chromium is not on PATH")
    with chromium() as started:
        yield started


@pytest.fixture
def visit(browser):
    """Opens a report, without WebGL. Any complaint, dialog or request fails the test."""
    context = browser.new_context(viewport={"width": 1280, "height": 1300}, offline=True)
    context.set_default_timeout(60_000)
    troubles = []

    def opened(path, ready="#plan[data-plan]"):
        page = context.new_page()
        page.on("console", lambda m: m.type in ("error", "warning") and troubles.append(m.text))
        page.on("pageerror", lambda error: troubles.append(error.stack))
        page.on("dialog", lambda dialog: (troubles.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda r: r.url == path.as_uri() or troubles.append(r.url))
        page.goto(path.as_uri())
        page.wait_for_selector(ready)
        return page

    yield opened
    context.close()
    assert troubles == []
