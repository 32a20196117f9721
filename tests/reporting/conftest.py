import pytest

from benchmarks.report import chromium, chromium_path


@pytest.fixture(scope="module")
def window():
    if chromium_path() is None:
        pytest.skip("Chromium is not on PATH")
    with chromium() as started:
        window = started.new_context(viewport={"width": 1280, "height": 1300}, offline=True)
        window.set_default_timeout(60_000)
        window.new_page()  # keeps it open between tests, since opening one is slow
        yield window


@pytest.fixture
def visit(window):
    """Opens a report, without WebGL. Any complaint, dialog or request fails the test."""
    troubles = []

    def opened(path, ready="#plan[data-plan]"):
        page = window.new_page()
        page.on("console", lambda m: m.type in ("error", "warning") and troubles.append(m.text))
        page.on("pageerror", lambda error: troubles.append(error.stack))
        page.on("dialog", lambda dialog: (troubles.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda r: r.url == path.as_uri() or troubles.append(r.url))
        page.goto(path.as_uri())
        page.wait_for_selector(ready)
        return page

    yield opened
    for page in window.pages[1:]:
        page.close()
    assert troubles == []
