"""The lessons as a student meets them: their text, their output, and one in JupyterLab."""

import json
import os
import re
import secrets
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

import remanopt
from remanopt.subproblem import CASES

ROOT = Path(__file__).parent.parent
COURSE = ROOT / "docs" / "course"
PROJECT = COURSE / "9-a-project.md"
BACKLOG = re.compile(
    r"^backlog = [\d.]+(?=  # the cost of a unit short; change it and run the cells below$)", re.M
)
every_lesson = pytest.mark.parametrize(
    "lesson", sorted(COURSE.glob("[0-9]*.md")), ids=lambda path: path.stem
)


def need(is_there, what):
    if not is_there:
        assert not os.environ.get("CI"), f"CI must have {what}"
        pytest.skip(f"{what} is not installed")


def notebook(lesson):
    need(find_spec("jupytext"), "jupytext")
    import jupytext

    return jupytext.read(lesson, fmt="md:myst")


def code_cells(lesson):
    return [cell for cell in notebook(lesson).cells if cell.cell_type == "code"]


def is_folded(cell):
    return cell.metadata.get("jupyter", {}).get("source_hidden", False)


@pytest.fixture(scope="module")
def run():
    """Run sources afresh in one shared kernel, and return what they show, as {type: content}."""
    need(find_spec("ipykernel"), "ipykernel")
    from jupyter_client.manager import start_new_kernel

    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    environment.pop("MPLBACKEND", None)
    manager, client = start_new_kernel(env=environment)

    def run_sources(sources):
        shown = []

        def keep(message):
            content = message["content"]
            if "data" in content:
                shown.append(content["data"])
            elif "text" in content:
                shown.append({"text/plain": content["text"]})

        for source in ["%reset -f", *sources]:
            reply = client.execute_interactive(source, output_hook=keep, timeout=300)["content"]
            assert reply["status"] == "ok", f"{reply['ename']}: {reply['evalue']}, in\n{source}"
        return shown

    yield run_sources
    client.stop_channels()
    manager.shutdown_kernel(now=True)


def printed(shown):
    return "".join(output.get("text/plain", "") for output in shown)


@contextmanager
def jupyterlab(folder, checkout=ROOT):
    """Serve a folder on this machine alone, and give a function from a file to its address."""
    token, home = secrets.token_hex(16), folder / ".jupyter"
    places = "JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR"
    environment = os.environ | dict.fromkeys(places, str(home)) | {"PYTHONPATH": str(checkout)}
    environment.pop("MPLBACKEND", None)
    # Draw every cell, and not only those on the screen.
    settings = home / "lab/user-settings/@jupyterlab/notebook-extension"
    settings.mkdir(parents=True)
    (settings / "tracker.jupyterlab-settings").write_text('{"windowingMode": "none"}')
    options = [
        "--no-browser",
        "--allow-root",
        "--ip=127.0.0.1",
        "--port=0",
        f"--IdentityProvider.token={token}",
        "--LabApp.news_url=None",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        "--LabApp.extension_manager=readonly",
    ]
    command = [sys.executable, "-m", "jupyterlab", *options]
    server = subprocess.Popen(command, cwd=folder, env=environment)
    try:
        # The server writes its port down, and then this page.
        deadline = time.monotonic() + 120
        while not list(home.glob("jpserver-*-open.html")):
            assert server.poll() is None, "JupyterLab stopped"
            assert time.monotonic() < deadline, "JupyterLab did not start"
            time.sleep(0.1)
        port = json.loads(next(home.glob("jpserver-*.json")).read_text())["port"]
        yield lambda name: f"http://127.0.0.1:{port}/lab/tree/{name}?token={token}&reset"
    finally:
        server.terminate()
        server.wait(60)


def run_all_cells(page, last_count):
    """Choose Run All Cells, and wait for an error or the last count, which a folded cell hides."""
    page.get_by_text("| Idle").wait_for()
    page.get_by_role("menuitem", name="Run", exact=True).click()
    page.locator(".lm-Menu").get_by_text("Run All Cells", exact=True).click()
    done = page.locator(".jp-InputPrompt", has_text=f"[{last_count}]")
    errors = page.locator("[data-mime-type='application/vnd.jupyter.stderr']", has_text="Traceback")
    done.or_(errors).first.wait_for(state="attached")
    assert not errors.all_inner_texts()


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


@every_lesson
def test_a_lesson_has_no_role_directive_or_link_that_jupyter_cannot_follow(lesson):
    sphinx_only = r"\{[a-z-]+\}`|(?:```|:::)\{(?!code-cell)|\]\((?!https:)"
    assert not re.findall(sphinx_only, lesson.read_text("utf-8"))


@every_lesson
def test_a_lesson_runs_with_another_backlog_cost_and_shows_a_figure_and_a_table(
    lesson, run, is_long
):
    sources = [cell.source for cell in code_cells(lesson)]
    assert sum(len(BACKLOG.findall(source)) for source in sources) == 1
    for backlog in (14, 3) if is_long else (14,):
        shown = run(BACKLOG.sub(f"backlog = {backlog}", source) for source in sources)
        assert any("image/png" in output or "image/svg+xml" in output for output in shown)
        assert any("<table" in output.get("text/html", "") for output in shown)


@pytest.mark.parametrize("lesson", [*COURSE.glob("4-*.md"), *COURSE.glob("8-*.md")], ids=["4", "8"])
def test_a_worked_answer_runs_after_the_cells_above_it(lesson, run):
    sources, answers = [], 0
    for cell in notebook(lesson).cells:
        worked = re.findall(r"```python\n(.*?)```", cell.source, re.S)
        sources += [cell.source] if cell.cell_type == "code" else worked
        answers += len(worked)
    assert answers
    assert not re.search("(?i)too high|too low", printed(run(sources)))


@every_lesson
def test_a_folded_cell_opens_with_a_comment_that_has_no_result_and_holds_every_assert(lesson):
    for cell in code_cells(lesson):
        if is_folded(cell):
            first_line = cell.source.splitlines()[0]
            unnumbered = re.sub(r"(?i)(exercise|lesson|step)s? \d", "", first_line)
            assert re.fullmatch(r"# [^\d=<>]+", unnumbered), first_line
        else:
            assert not re.search(r"^\s*assert ", cell.source, re.M), cell.source
            assert "hide-cell" not in cell.metadata.get("tags", []), "JupyterLab would show it"


def test_the_projects_worked_answers_are_marked_right_and_wrong_ones_are_not(run):
    """Each is marked by a solver or a sum that shares nothing with the working."""
    sources = []
    for cell in notebook(PROJECT).cells:
        if cell.cell_type == "markdown":
            sources += re.findall(r"```python\n(.*?)```", cell.source, re.S)
        elif not re.match(r"\w+ = None.*\n(?!if constraint)", cell.source):
            sources.append(cell.source)
    wrong = [
        "print('Wrong answers')",
        "mark_constraint('y2 - y1 <= W')",
        "mark_rule(derivation, 'y2 = max(x1, min(xi2, x2))')",
        "mark_cost(plan_for(3).expected_cost)",
    ]
    worked, mistaken = printed(run(sources + wrong)).split("Wrong answers")
    assert worked.count(": right.") == 19
    assert "Proved: the answer is optimal" in worked
    assert not re.search("(?i)too high|too low|not right|not answered", worked)
    assert mistaken.count("Not right") == 2
    assert "total: too low" in mistaken


def test_changing_a_cost_in_jupyterlab_gives_a_new_result(tmp_path):
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    need(chromium, "Chromium")
    need(find_spec("jupyterlab"), "JupyterLab")
    lesson = notebook(PROJECT)
    (tmp_path / "lesson.ipynb").write_text(json.dumps(lesson))
    cells = len(code_cells(PROJECT))

    with jupyterlab(tmp_path) as address, sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page()
        page.set_default_timeout(120_000)
        page.goto(address("lesson.ipynb"))
        # The last period's ξ0 is the first level at which (h + p)F ≥ p − r0 + s0.
        last_xi0 = page.locator(".jp-OutputArea tbody tr").last.locator("td").first
        run_all_cells(page, cells)
        expect(last_xi0).to_have_text(re.compile(r"^2(\.0)?$"))  # 64F ≥ 40

        page.locator(".jp-CodeCell .cm-content", has_text="the cost of a unit short").click()
        page.keyboard.press("ControlOrMeta+a")
        page.keyboard.insert_text("backlog = 14")
        run_all_cells(page, 2 * cells)
        expect(last_xi0).to_have_text(re.compile(r"^1(\.0)?$"))  # 34F ≥ 10
        expect(page.locator(".jp-OutputArea img")).to_have_count(1)
