"""The report in headless Chromium."""

import subprocess
import sys

import pytest

import bagehot

NAMES = ["<script>", "</script><script>document.title='run'</script>", "<img src=x>", "$a_b$", "北京"]
EXAMPLE = bagehot.Network.from_debts([1, 2, 3, 3], [0, 1, 2, 4], [6, 4, 2, 2], [0, 1.2, 2.2, 2, 0], names=NAMES)


@pytest.fixture
def show(browser):
    page, seen = browser.new_page(), []
    page.on("request", lambda request: seen.append(request.url))
    page.on("pageerror", seen.append)
    page.on("console", seen.append)

    def open_report(path):
        page.goto(path.as_uri())
        assert seen == [path.as_uri()]
        return page

    return open_report


def test_a_full_report(show, tmp_path):
    also = ["forgiveness", "rescue", "dynamics", "equilibria", "verify", "best-response"]
    page = show(
        bagehot.write_report(EXAMPLE, path=tmp_path / "r.html", also=also, budget=1.6, scenarios=200, bank="<script>")
    )
    answer = page.inner_text("#answer")
    assert "3 of 5 banks fail: 2 on their own and 1 through contagion, in 2 waves" in answer
    assert "Debts of 4.4 go unpaid" in answer
    assert "inject 1.6 into 1 bank, led by $a_b$ (1.6). Payments rise by 3.2" in answer
    assert page.title() == "Interbank network: stability report"
    assert (page.locator("script").count(), page.locator("img").count()) == (1, 0)
    assert {"<script>", "$a_b$", "北京"} <= set(page.locator("svg text").all_text_contents())
    assert len(page.locator("h2").all()) == 14

    ids = page.locator("#banks tbody td:first-child")
    page.click("#banks th button:text-is('paid')")
    assert ids.all_text_contents()[:3] == NAMES[1:4]
    page.fill("#search", "<SCRIPT")
    assert sorted(ids.all_text_contents()) == sorted(NAMES[:2])
    assert page.pdf().startswith(b"%PDF")


def test_only_sections_with_results_are_shown(show, tmp_path):
    files = bagehot.export(bagehot.generate(60, stressed=0), tmp_path)
    words = "report", files[0], "--banks", files[1], "-o", tmp_path / "r.html"
    subprocess.run([sys.executable, "-m", "bagehot", *words], check=True)
    page = show(tmp_path / "r.html")
    assert page.locator("h2").all_text_contents() == ["The network", "Banks", "Inputs and assumptions"]
    assert "Every debt is paid in full" in page.inner_text("#answer")
    page.click("#more")
    assert page.locator("#banks tbody tr").count() == 60
