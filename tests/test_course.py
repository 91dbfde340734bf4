"""What running the lessons can't check: their text."""

import re
from pathlib import Path

import pytest

from remanopt.subproblem import CASES

COURSE = Path(__file__).parent.parent / "docs" / "course"


def test_the_table_of_cases_is_the_librarys():
    text = (COURSE / "4-the-method.md").read_text("utf-8").replace("<br>", ", ")
    rows = re.findall(r"^\| ([a-z-]+/[a-z-]+).*? \| (.*) \| (.*) \| (.*) \|$", text, re.M)
    assert rows == [
        (
            case.id,
            case.condition,
            ", ".join(case.decision),
            ", ".join(f"λ{j} = {f}" for j, f in enumerate(case.formulas, 1) if f != "0"),
        )
        for case in CASES
    ]


@pytest.mark.parametrize("lesson", sorted(COURSE.glob("[0-9]*.md")), ids=lambda path: path.stem)
def test_a_lesson_has_no_role_directive_or_link_that_jupyter_cannot_follow(lesson):
    sphinx_only = r"\{[a-z-]+\}`|(?:```|:::)\{(?!code-cell)|\]\((?!https:)"
    assert not re.findall(sphinx_only, lesson.read_text("utf-8"))
