"""The report in headless Chromium."""

import re
import subprocess
import sys
from dataclasses import replace

import polars as pl
import pytest

import bagehot
from tests.files.test_completion import load
from tests.mathematics.test_valuations import published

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
    assert "Before any scenario, debts of 4.4 go unpaid" in answer
    assert "inject 1.6 into 1 bank: $a_b$ (1.6). Payments rise by 3.2" in page.inner_text("body")
    assert page.title() == "Interbank network: stability report"
    assert (page.locator("script").count(), page.locator("img").count()) == (1, 0)
    assert {"<script>", "$a_b$", "北京"} <= set(page.locator("svg text").all_text_contents())
    assert len(page.locator("h2").all()) == 16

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


def test_a_fragile_plan_is_shown_beside_one_that_holds(show, tmp_path):
    chain = bagehot.Network.from_debts([0, 1], [1, 2], [1000.004, 400], [1e4, 0, 0], [1e4, 0, 400], names="abc")
    options = {"alpha": 0.5, "beta": 0.5, "budget": 1100, "steps": 1, "shock_file": {"worse": {"all": 0.005}}}
    page = show(bagehot.write_report(chain, path=tmp_path / "r.html", also=["forgiveness"], **options))
    said = "\n".join(page.locator("section > p").all_inner_texts())
    assert "1 bank: a (1,000.01)" in said and "topples 2 bank(s)" in said and "--no-new-defaults" in said
    assert page.inner_text(".headline").startswith("Take plan “bailout over scenarios”")
    fragile, sturdy = page.inner_text("p:text('Plan “bailout” is')"), page.locator("#answer dd").last.inner_text()
    assert "fragile" in fragile and "Compare plan" in fragile and "it still gains" in sturdy
    assert page.locator("h3").all_text_contents()[:2] == ["bailout", "bailout over scenarios"]
    chart = page.locator("section:has(h2:text('Plan: bailout, bailout over scenarios')) svg text").all_text_contents()
    assert {"0.1%", "bailout", "bailout over scenarios"} <= set(chart)
    assert "1,000.01" in page.locator("#banks tbody tr").first.inner_text()


def test_the_objective_is_named_and_plans_stand_side_by_side(show, tmp_path):
    network = bagehot.Network.from_debts([1], [0], [2], [96, 8], [99, 10], names="ab")
    options = {"alpha": 0.5, "objective": "outside-losses", "budget": 8, "steps": 8}
    page = show(bagehot.write_report(network, path=tmp_path / "r.html", also=["rescue"], **options))
    assert page.inner_text("#objective").startswith("The objectives are the least loss to outside creditors (“bailout”")
    table = page.locator("section:has(h2:text('side by side')) tr").all_inner_texts()
    assert table[0].split("\t")[2:] == [
        "injected",
        "forgiven",
        "liquidity",
        "outside losses",
        "bank losses",
        "defaults",
    ]
    assert [(row.split("\t")[0], row.split("\t")[-1]) for row in table[1:]] == [
        ("no plan", "2"),
        ("bailout", "0"),
        ("rescue", "0"),
    ]
    frontier = page.locator("section:has(h2:text('What a budget buys'))")
    assert "Past 5, further cash saves less than it costs" in frontier.inner_text()
    assert {"outside losses saved", "past this, a unit saves less than a unit"} <= set(
        frontier.locator("svg text").all_text_contents()
    )


def test_an_objective_that_only_forgiveness_has_passes_the_bailout_by(tmp_path):
    path = bagehot.write_report(
        EXAMPLE, path=tmp_path / "r.html", also=["forgiveness"], budget=1, objective="least-forgiven"
    )
    assert "the most liquidity (“bailout”, “frontier”); the least forgiveness (“forgiveness”)" in path.read_text()
    files = bagehot.export(EXAMPLE, tmp_path)
    (tmp_path / "o.toml").write_text('objective = "least-forgiven"\nbudget = 1')
    words = "run", "bailout", files[0], "--banks", files[1], "--options", tmp_path / "o.toml", "--json"
    done = subprocess.run([sys.executable, "-m", "bagehot", *words], check=True, capture_output=True, text=True)
    assert '"objective": "liquidity"' in done.stdout


def test_an_estimate_is_told_from_what_is_known(show, tmp_path):
    crisis = {"shock": ["4%", "Ash=15%"], "alpha": 0.8, "beta": 0.8, "budget": 5, "steps": 1, "time_limit": 1}
    page = show(bagehot.write_report(load(reported_above=0.5).network, path=tmp_path / "r.html", networks=20, **crisis))
    sure = page.locator("#answer dd").last
    assert "47% by amount is known" in sure.inner_text() and "no confidence interval" in sure.inner_text()
    assert {"no plan", "with bailout over networks"} <= set(sure.locator("svg text").all_text_contents())
    assert {"known debt", "estimated debt"} <= set(page.locator("svg text").all_text_contents())


def test_harm_is_charted_against_the_shock_and_losses_are_split(show, tmp_path):
    crisis = {"valuation": "black-cox", "lgd": 0.4, "asset_volatility": 0.03, "shock": 0.03}
    options = crisis | {"until_defaults": 4, "worst": 2}
    page = show(bagehot.write_report(published("five"), path=tmp_path / "r.html", inject={"B": 2}, **options))
    answer = page.inner_text("#answer")
    split = bagehot.run("clearing", published("five"), **crisis).summary
    assert split["loss_on_failed"] > 0 and split["loss_on_weakened"] > 0
    assert f"{split['loss_on_failed']:.4g} on failed banks, and {split['loss_on_weakened']:.4g} on weakened" in answer
    assert (
        "To come to 4 defaults takes a further loss of" in answer
        and "With the plan it takes a further loss of" in answer
    )
    chart = page.locator("section:has(h2:text-is('What it would take')) svg text").all_text_contents()
    assert {"with the plan", "without the plan"} <= set(chart)
    assert "does most harm" in page.locator("section:has(h2:text('worst banks'))").inner_text()


def test_choosing_a_bank_tells_its_story_whatever_it_is_called(show, tmp_path):
    network = replace(EXAMPLE, properties={"name": ["<b>one</b>", "two", "&amp;", "{{ 4 }}", "five"]})
    page = show(bagehot.write_report(network, path=tmp_path / "r.html", also=["forgiveness"], budget=1.6, steps=1))
    assert page.is_hidden("#detail")
    page.locator("#banks tbody").get_by_role("button", name=NAMES[2], exact=True).click()
    assert page.inner_text("#detail h3") == "&amp; [<img src=x>]"
    story = page.inner_text("#detail")
    assert "It fails in wave 2, through" in story and "It loses 1 on its claims:\n\n{{ 4 }} [$a_b$]: 1" in story
    assert f"Other banks lose 0.8 on its debts:\n\ntwo [{NAMES[1]}]: 0.8" in story
    assert "Plan “bailout”: Its equity rises by 0.8. It is saved." in story
    page.locator("#detail").get_by_role("button", name="{{ 4 }}").click()
    story = page.inner_text("#detail")
    assert "would even if all its borrowers paid" in story and "It gets 1.6 of cash." in story
    assert (page.locator("script").count(), page.locator("img, b").count()) == (1, 0)
    assert page.title() == "Interbank network: stability report"


def test_the_whole_recommended_plan_is_on_paper(show, tmp_path):
    network = bagehot.generate(600)
    plan = bagehot.run("rescue", network).banks.filter(pl.col("injection") > 0)
    page = show(bagehot.write_report(network, path=tmp_path / "r.html", also=["rescue"]))
    assert f"into {plan.height} banks" in page.inner_text("#recommendation") and plan.height > 40
    page.emulate_media(media="print")
    rows = [row.split("\t") for row in page.locator(".whole tbody tr").all_inner_texts()]
    printed = {bank: float(cash.replace(",", "")) for bank, cash, *_ in rows}
    assert (
        printed.keys() == set(plan["bank"])
        and bagehot.run("evaluate", network, inject=printed).summary["defaults"] == 0
    )
    assert page.eval_on_selector(".whole .scroll", "box => box.scrollHeight <= box.clientHeight")
    for table in page.locator("table").all():
        for column in zip(*(row.split("\t") for row in table.locator("tbody tr").all_inner_texts()), strict=True):
            numbers = [cell for cell in column if re.fullmatch(r"-?[\d,.]+", cell)]
            assert len({len(cell.partition(".")[2]) for cell in numbers}) <= 1, column


PAIR = bagehot.Network.from_debts([0], [1], [10], [100, 50], [85, 55], names="ab")


@pytest.mark.parametrize("more", [{}, {"budget": 30, "steps": 1}])
def test_the_summary_leads_with_the_users_scenarios(show, tmp_path, more):
    scenarios = {"mild": {"all": 0.01}, "severe": {"all": 0.2}}
    page = show(bagehot.write_report(PAIR, path=tmp_path / "r.html", shock_file=scenarios, **more))
    who_fails, cost = page.locator("#answer dd").all_inner_texts()[:2]
    assert who_fails.startswith("Without a plan, in your scenarios: in “severe”, 2 of 2 banks fail; in “mild”, 0 of")
    assert "in “severe”, 21.58 goes unpaid" in cost and cost.count("severe") == 1
    assert "Before any scenario, every debt is paid in full." in cost


@pytest.mark.parametrize("more", [{}, {"budget": 1, "steps": 1}])
def test_the_advice_keeps_the_banks_that_must_be_solvent(show, tmp_path, more):
    network = bagehot.Network.from_debts([0], [1], [10], [95, 50], [90, 0], names="ab")
    page = show(bagehot.write_report(network, path=tmp_path / "r.html", also=["forgiveness"], solvent="a", **more))
    advice = page.inner_text("#recommendation")
    assert advice.startswith("Take plan “forgiveness”: forgive 1 debt")
    assert "It keeps a solvent, as was asked. Against no plan, that costs 5 in liquidity." in advice
    assert ("“bailout” (lets a fail, against the condition on solvency)" in advice) == bool(more)


def test_a_fragile_plan_over_scenarios_is_not_advised_and_its_warning_names_it(show, tmp_path):
    network = bagehot.Network.from_debts([0], [1], [1000], [1e4, 0], [9100, 0], names="ab")
    options = {"alpha": 0.5, "budget": 101, "steps": 1, "shock_file": {"calm": {"all": 0}}}
    page = show(bagehot.write_report(network, path=tmp_path / "r.html", **options))
    assert page.inner_text(".headline").startswith("Do not act yet. The best plan here is “bailout over scenarios”")
    fragile = [text for text in page.locator("#warnings li").all_inner_texts() if "is fragile" in text]
    assert any(text.startswith("For “bailout over scenarios”: The plan is fragile") for text in fragile)
