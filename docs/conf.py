"""Sphinx settings. The course's notebooks are run by every build."""

import inspect
import re
import sys

import remanopt

project = "remanopt"
author = "The remanopt contributors"
copyright = "2026, the remanopt contributors"
release = remanopt.__version__

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx-mathjax-offline"]
exclude_patterns = ["_build"]
html_theme = "furo"
html_title = "remanopt"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_js_files = ["manual.js"]
toc_object_entries_show_parents = "hide"
default_role = "code"

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = "force"
nb_execution_raise_on_error = True
nb_execution_timeout = 300
nb_output_stderr = "remove"
nb_code_prompt_show = "Show the worked answer"
nb_code_prompt_hide = "Hide the worked answer"

_INTERNAL = (
    "act, act_once, carrying, charges, details, effort, examine, followed, following, frozen, "
    "grid, is_extended, kind, model_config, on_grid, readings, sales_grid, threshold_policy"
)
autodoc_default_options = {"members": True, "undoc-members": True, "exclude-members": _INTERNAL}
autodoc_member_order = "bysource"
autodoc_typehints = "none"


def setup(app):
    app.connect("autodoc-process-docstring", _without_filler)
    app.connect("autodoc-skip-member", _skip_listed_attribute)


def _without_filler(app, what, name, member, options, lines):
    """Python documents each field of a named tuple by its position, which says nothing."""
    if lines and lines[0].startswith("Alias for field"):
        lines.clear()


def _skip_listed_attribute(app, what, name, member, skip, options):
    """A field under its class's Attributes or Args heading would otherwise appear a second time."""
    document = app.env.current_document
    owner = getattr(sys.modules.get(document.autodoc_module), document.autodoc_class, None)
    docstring = inspect.getdoc(owner) if owner else None
    listed = re.search(r"^(?:Attributes|Args):\n((?: .*\n?)+)", docstring or "", re.MULTILINE)
    return True if listed and f"\n    {name}:" in f"\n{listed[1]}" else None
