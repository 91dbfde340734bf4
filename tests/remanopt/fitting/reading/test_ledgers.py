"""Whatever an export's layout, it gives its ledger's totals, or a question that leads to them."""

import re
import shlex
from collections import Counter

import pytest

from optmodels.errors import InputError
from remanopt.files.questions import UnclearError, merged
from remanopt.fitting.reading.read import read_history
from tests.remanopt.fitting.reading.ledgers import LAYOUTS, PACK, Export


def is_true(export, history):
    sold, back, lags = export.truth()
    found = [
        +Counter({history.label(n): units for n, units in enumerate(flow)})
        for flow in (history.sales, history.returns)
    ]
    if export.layout in ("items", "lots"):
        if history.items is None:
            return False
        for when, lag, units in zip(*(each.tolist() for each in history.items), strict=True):
            lags[history.label(when), history.label(when + lag)] -= units * (lag >= 0)
        if any(lags.values()):
            return False
    return found == [sold, back] and sum(history.rows.values()) == export.row_count()


def answer(export, question):
    """The first choice that is true of the files, with the true size of any pack."""
    for options, _ in question.choices:
        if all(export.agrees(*each) for each in options.items()):
            sizes = {n: PACK if n == export.words["pack"] else 1 for n in options.get("pack", ())}
            return {**options, "pack": sizes} if sizes else options
    return None


def outcome(export):
    """What becomes of the export in the hands of its owner, and the last thing said."""
    given = {"returns_from": export.paths[1]} if export.paths[1:] else {}
    try:
        history = read_history(export.paths[0], given)
    except UnclearError as error:
        unclear = error
    except InputError as error:
        if "merged with the number above" in str(error):  # a merged code looks like a merged sum
            return "told to unmerge", error
        is_told = export.has_no_returns and re.search("no returns", str(error))
        return "has no answer" if is_told else "refused", error
    else:
        return "read" if is_true(export, history) else "silently wrong", history
    if export.has_no_returns and "--returns-from" in str(unclear).replace("returns_", "--returns-"):
        return "has no answer", unclear
    answers = [answer(export, question) for question in unclear.questions]
    if None in answers:
        return "no true choice", unclear
    for options in answers:
        given = merged(given, options)
    try:
        history = read_history(export.paths[0], given)
    except InputError as error:
        return "asked again", f"{unclear}\n{given}\n{error}"
    if not is_true(export, history):
        return "wrong after answers", f"{unclear}\n{given}\n{history}"
    is_first = all(
        export.agrees(*each) for q in unclear.questions for each in q.choices[0].options.items()
    )
    return "first choices" if is_first else "other choices", unclear


def test_an_export_gives_its_ledger_or_a_question_that_leads_to_it(tmp_path, is_long):
    outcomes = Counter()
    for seed in range(5000 if is_long else 98):
        export = Export(seed, tmp_path)
        result, said = outcome(export)
        outcomes[result] += 1
        assert "wrong" not in result, (seed, said)
        assert result == "read" or not export.is_plain, (seed, said)
    # A question can hang on an earlier answer, so now and then a second round is needed.
    settled = ("read", "first choices", "other choices", "has no answer", "told to unmerge")
    assert sum(outcomes[each] for each in settled) >= 0.98 * outcomes.total(), outcomes


def test_merged_codes_of_kinds_are_not_passed_over(tmp_path):
    """This export's transfers are marked only by such codes, and were once counted as sales."""
    assert outcome(Export(2216, tmp_path))[0] == "told to unmerge"


@pytest.mark.parametrize("seed", range(7))
def test_the_command_that_is_offered_runs(tmp_path, run, seed):
    """The first export of each layout whose first choices are all true."""
    exports = (Export(each, tmp_path) for each in range(seed, 700, len(LAYOUTS)))
    export = next(each for each in exports if outcome(each)[0] == "first choices")
    second = ["--returns-from", export.paths[1]] if export.paths[1:] else []
    asked = run("fit", export.paths[0], *second, "--lags", 1)
    ran = run(*shlex.split(asked.err.splitlines()[-1].replace("=SIZE", f"={PACK}"))[1:])
    sold, back, _ = export.truth()
    assert (asked.status, ran.status) == (2, 0), ran.err
    assert f"{sold.total():,} sold and {back.total():,} returned" in ran.out
