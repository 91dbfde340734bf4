"""Weeks that look like months, and half-swapped dates. Expected days are from a calendar."""

import pandas as pd
import pytest

from optmodels.errors import InputError
from remanopt.files.questions import QuestionError
from remanopt.files.tables import cells


def read(texts, heading="Period", date_format=None):
    (days,) = cells.dates([pd.Series(texts.split(), name=heading, dtype=object)], date_format)
    return " ".join(map(str, days))


def by_each_choice(texts):
    with pytest.raises(QuestionError) as asked:
        read(texts)
    return [read(texts, **choice.options) for choice in asked.value.choices]


@pytest.mark.parametrize(
    ("heading", "texts", "days"),
    [
        ("Week", "202301 202312 n/a", "2023-01-02 2023-03-20 NaT"),
        ("YearWeek", "2023-1 2023/12", "2023-01-02 2023-03-20"),
        ("KW", "53.2020 01.2021", "2020-12-28 2021-01-04"),
        ("Period", "202350 202351 202352 202401", "2023-12-11 2023-12-18 2023-12-25 2024-01-01"),
        ("Month", "202301 202312", "2023-01-01 2023-12-01"),
        ("Period", "202312 202401", "2023-12-01 2024-01-01"),
        ("Period", "2023-01 2023-12", "2023-01-01 2023-12-01"),
    ],
)
def test_firm_evidence_tells_weeks_from_months(heading, texts, days):
    assert read(texts, heading) == days


def test_weeks_or_months_are_asked_about():
    assert by_each_choice("202301 202312") == ["2023-01-01 2023-12-01", "2023-01-02 2023-03-20"]


@pytest.mark.parametrize(("heading", "texts"), [("Month", "202312 202313"), ("Week", "202353")])
def test_a_period_that_the_year_lacks_is_refused(heading, texts):
    with pytest.raises(InputError, match="is not a date"):
        read(texts, heading)


@pytest.mark.parametrize("text", ["01/13/2023", "13/01/2023", "13.01.2023"])
def test_half_swapped_dates_are_asked_about(text):
    swapped, as_stored = by_each_choice(f"2023-02-01 {text}")
    assert (swapped, as_stored) == ("2023-01-02 2023-01-13", "2023-02-01 2023-01-13")


def test_a_stored_day_after_the_12th_shows_that_none_was_swapped():
    assert read("2023-02-01 2023-02-20 01/13/2023") == "2023-02-01 2023-02-20 2023-01-13"


def test_a_column_with_only_early_days_is_swapped_back_with_the_other():
    sold, back = pd.Series(["2023-02-01", "01/13/2023"]), pd.Series(["2023-05-03", ""])
    assert str(cells.dates([sold, back], "%Y-%d-%m")[1][0]) == "2023-03-05"
