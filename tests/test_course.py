"""What running the lessons can't check: their text."""

import re
from pathlib import Path

import pytest

import remanopt
from remanopt.subproblem import CASES

COURSE = Path(__file__).parent.parent / "docs" / "course"


def test_the_table_of_cases_is_the_librarys():
    text = (COURSE / "4-the-method.md").read_text("utf-8").replace("<br>", ", ")
    rows = re.findall(r"^\| ([a-z-]+/[a-z-]+).*? \| (.*) \| (.*) \| (.*) \|$", text, re.M)
    table = []
    for (name, region, decision, multipliers), case in zip(rows, CASES, strict=True):
        assert (name, decision) == (case.id, ", ".join(case.decision))
        assert multipliers == ", ".join(
            f"λ{j} = {formula}" for j, formula in enumerate(case.formulas, 1) if formula != "0"
        )
        # The library takes the first row that fits, and so can do without x1 < η2.
        assert region.replace("x1 < η2, ", "").replace("x1 < η2", "x1 ≤ η2") == case.condition
        table.append({"condition": region, "decision": case.decision, "multipliers": case.formulas})

    # A reader takes any row that fits, so Z3 must prove each one throughout its region.
    pooling = "ξ1 = min(xi01, xi012); η2 = max(xi2, xi012)"
    verdict = remanopt.derive("paper").check(table, define=pooling, in_order=False)
    assert verdict.holds, verdict


@pytest.mark.parametrize("lesson", sorted(COURSE.glob("[0-9]*.md")), ids=lambda path: path.stem)
def test_a_lesson_has_no_role_directive_or_link_that_jupyter_cannot_follow(lesson):
    sphinx_only = r"\{[a-z-]+\}`|(?:```|:::)\{(?!code-cell)|\]\((?!https:)"
    assert not re.findall(sphinx_only, lesson.read_text("utf-8"))
