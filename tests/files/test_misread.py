"""Small files that invite a wrong figure. Each gives the right one, or says what `or_says` matches."""

import json
import re
from pathlib import Path

import pytest

from bagehot import InputError
from tests.files.support import figures_of

FOLDER = Path(__file__).parent / "misread"
CASES = [
    case | {"folder": file.parent}
    for file in sorted(FOLDER.rglob("cases.json"))
    for case in json.loads(file.read_text())
]
WEAK_EVIDENCE = "Rows were counted alike"  # that warning alone does not make --strict refuse


def is_right(case, answer):
    found = figures_of(answer)
    return "figures" in case and {key: found[key] for key in case["figures"]} == pytest.approx(
        case["figures"], abs=0.01
    )


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_the_figure_is_right_or_the_doubt_is_said(command, monkeypatch, case):
    monkeypatch.chdir(case["folder"])
    try:
        if is_right(case, answer := command(case["command"])):
            return
        said = " ".join(answer["warnings"])
    except InputError as error:
        said = str(error)
    assert re.search(case.get("or_says", "^the right figure$"), said, re.IGNORECASE), said
    if WEAK_EVIDENCE not in said or case["folder"] == FOLDER:
        with pytest.raises(InputError, match=f"(?i){case['or_says']}"):
            command(case["command"] + " --strict")
