"""The manual's examples. Each line of output that a page shows must appear, spacing apart."""

import re
import shlex

from bagehot.cli import dispatch
from tests.service.conftest import ROOT

PAGES = [
    ROOT / "README.md",
    ROOT / "docs/tutorial.md",
    *sorted(set(ROOT.glob("docs/*.md")) - {ROOT / "docs/tutorial.md"}),
]


def test_the_examples_run(stack, tmp_path, monkeypatch, capfd):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    for name, value in stack.client.settings.environment().items():
        monkeypatch.setenv(name, value)
    seen = set()
    for page in PAGES:
        scope = {"__name__": __name__}
        for kind, block in re.findall(r"(?ms)^```(console|python|cypher)\n(.*?)^```", page.read_text()):
            seen.add(kind)
            if kind == "python":
                exec(block, scope)
            elif kind == "cypher":
                assert stack.client.cypher(block), block
            for example in block.split("$ bagehot ")[1:]:
                command, *expected = example.replace("\\\n", "").splitlines()
                dispatch(shlex.split(command))
                printed = [line.split() for line in capfd.readouterr().out.splitlines()]
                assert [line for line in expected if line.split() not in printed] == [], command
    assert seen == {"console", "python", "cypher"}
    assert "Alder" in (tmp_path / "woods.html").read_text()


def anchors_of(page):
    headings = re.findall(r"(?m)^#+ (.*)", page.read_text().lower())
    return [re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings]


def test_links_lead_somewhere():
    for page in PAGES:
        for file, heading in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
            assert (target := page.parent / file if file else page).exists(), f"{page.name}: {file}"
            assert not heading or heading in anchors_of(target), f"{page.name}: {file}#{heading}"
