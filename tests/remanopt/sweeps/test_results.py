"""The results file, and resuming from it."""

import pandas as pd
import pytest
from pytest import approx

import remanopt
from tests.scenarios import DATA


@pytest.mark.parametrize("content", [None, "my,own\ndata,here\n"])
def test_another_studys_file_is_refused_and_kept(tmp_path, content):
    path = tmp_path / "results.csv"
    remanopt.sweep("paper", {"discount": [0.5]}, output=path, model="A")
    if content:
        path.write_text(content)
    before = path.read_bytes()
    with pytest.raises(remanopt.InputError, match="another study"):
        remanopt.sweep("paper", {"discount": [0.5]}, output=path)
    assert path.read_bytes() == before


def test_a_stored_version_1_file_resumes(tmp_path):
    path = tmp_path / "results.csv"
    path.write_bytes((DATA / "sweep-v1.csv").read_bytes())
    results = remanopt.sweep("paper", {"periods": [3, 6]}, output=path, policies=["myopic"])
    assert results.attrs["resumed"] == 2
    assert results.expected_cost.tolist() == approx([41.7856169626, 48.3725313485])


@pytest.mark.parametrize("cut", [1, 2, 3, 9, 17, 40])
def test_a_row_cut_short_is_done_again(tmp_path, cut):
    path, vary = tmp_path / "results.csv", {"discount": [0.5, 0.6]}
    whole = remanopt.sweep("paper", vary, output=path)
    content = path.read_bytes()
    path.write_bytes(content[:-cut])
    pd.testing.assert_frame_equal(remanopt.sweep("paper", vary, output=path), whole)
    assert path.read_bytes() == content
