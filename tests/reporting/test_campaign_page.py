import pytest

from islands.campaigns.campaign import campaign
from islands.reporting.page import percent

NAME = "<b>few</b></script>"
FILE = f"""
seeds = 5
evaluations = 3000
shops = ["example:m3o10", {{shop = "example:aps-10-operations", optimum.makespan = 974}}]
algorithms = ["emoga", {{name = "{NAME}", algorithm = "emoga", evaluations = 10}}]
"""


@pytest.mark.slow
def test_the_page_has_the_boxes_the_tests_and_the_coverage(visit, tmp_path):
    (tmp_path / "c.toml").write_text(FILE)
    result = campaign(tmp_path / "c.toml", out=tmp_path / "out", engine="threads")
    page = visit(result.report, '[data-figure="1"] .box')
    first, second = page.locator("section.shop").all()
    assert (first.locator(".box").count(), first.locator(".point").count()) == (2, 10)
    assert [text.strip() for text in first.locator(".ytick").all_text_contents()] == ["emoga", NAME]

    # Five runs that all beat five others: 2 of the 252 ways to split the ranks are this extreme.
    assert first.locator(".better").inner_text() == "better, 100\u202f%\np = 0.008"
    assert first.locator(".pairwise tr:has(.worse) .text").inner_text() == NAME
    covered = result.coverage.query("first == 'emoga'")["coverage"].mean()
    assert first.locator(".coverage tbody td").nth(2).inner_text() == percent(covered)
    assert "known optimum, 974" in second.inner_text() and not second.locator(".coverage").count()
    assert page.locator("#overall tbody tr").first.inner_text().split("\t")[:2] == ["emoga", "1"]
