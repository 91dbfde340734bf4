"""A derivation as a LaTeX document. Names that a user chose are escaped, so they stay text."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence

from sympy.printing.latex import greek_letters_set, tex_greek_dictionary

from verification.derivation import text
from verification.derivation.table import PolicyTable, chain_text, chains

_PREAMBLE = r"""\documentclass{article}
\usepackage[a4paper,margin=18mm]{geometry}
\usepackage{amsmath,array,longtable}
\newcolumntype{L}[1]{>{\raggedright\arraybackslash}p{#1\linewidth}}
\renewcommand{\arraystretch}{1.25}
\setlength{\parindent}{0pt}
\setlength{\parskip}{6pt}
\binoppenalty=0
\begin{document}
\raggedright"""

_SIGNS = {"<=": r" \le ", ">=": r" \ge ", "==": "=", "*": r"\,"}
_IN_TEXT = {
    **{character: rf"\{character}" for character in "#$%&{}"},
    **{character: f"${character}$" for character in "<>|"},
    "_": r"\_\allowbreak{}",
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "[": "{[}",
    "≤": r"$\le$",
    "≥": r"$\ge$",
    "−": "$-$",
    "·": r"$\cdot$",
    "∞": r"$\infty$",
}


def document(table: PolicyTable, conclusions: Sequence[str]) -> str:
    program = table.program
    numbered = list(enumerate(program.rows.items(), start=1))
    lines = [_PREAMBLE, r"\section*{The program}"]
    lines.append(
        rf"Minimise {_math(text.objective(program))}, where each $\Phi_i$ is convex with slope "
        "$g_i$, subject to these constraints."
    )
    rows = ([_math(f"λ{k}"), _words(name), _math(row)] for k, (name, row) in numbered)
    lines += _table({"Multiplier": 0.12, "Constraint": 0.38, "Subject to": 0.4}, rows)
    if assumed := [*program.state_assumptions, *program.slope_assumptions]:
        lines.append(f"Assume {_each(assumed)}.")
    lines += [r"\section*{The Lagrangian}", _math(f"L == {text.lagrangian(program)}"), ""]
    lines.append(f"Its slope in each decision is 0: {_each(text.stationarity(program))}.")
    if table.thresholds:
        lines += [r"\section*{The thresholds}", text.THRESHOLDS]
        rows = (
            [_math(t.name), _math(text.minimised(t)), _math(t.equation)] for t in table.thresholds
        )
        lines += _table({"Threshold": 0.12, "Minimises": 0.38, "So without a kink": 0.4}, rows)
    lines += [r"\section*{The cases}", "Multipliers that are not listed are 0."]
    rows = (
        [
            str(n),
            _each(map(chain_text, chains(case.relations))) or "always",
            _each(f"{y} == {level}" for y, level in case.levels.items()),
            _each(
                f"λ{k} == {case.formulas[row]}" for k, (row, _) in numbered if case.formulas[row]
            ),
        ]
        for n, case in enumerate(table.cases, start=1)
    )
    lines += _table({"Case": 0.05, "If": 0.29, "Decision": 0.27, "Multipliers": 0.28}, rows)
    lines += [r"\section*{What is proved}", "\n\n".join(map(_words, conclusions))]
    return "\n".join([*lines, r"\end{document}", ""])


def _table(widths: dict[str, float], rows: Iterable[Sequence[str]]) -> Iterator[str]:
    yield rf"\begin{{longtable}}{{{''.join(f'L{{{width}}}' for width in widths.values())}}}"
    yield " & ".join(widths) + r" \\ \hline \endhead"
    yield from (" & ".join(row) + r" \\" for row in rows)
    yield r"\end{longtable}"


def _each(formulas: Iterable[object]) -> str:
    """A list in which a line breaks between the formulas, and inside only a long one."""
    return ", ".join(rf"\mbox{{{_math(f)}}}" if len(str(f)) < 28 else _math(f) for f in formulas)


def _math(formula: object) -> str:
    pattern = r"[<>=]=|\*|[^\W\d]\w*"
    return (
        f"${re.sub(pattern, lambda found: _SIGNS.get(found[0]) or _name(found[0]), str(formula))}$"
    )


def _name(name: str) -> str:
    """x0 has a subscript, kappa and κ are Greek, and any longer word is set as a word."""
    stem, index = re.split(r"_?(?=\d)|$", name, maxsplit=1)
    symbol = _greek(stem)
    if symbol is None:
        symbol = stem if len(stem) == 1 and stem.isascii() else rf"\textit{{{_words(stem)}}}"
    return rf"{symbol}_{{\text{{{_words(index.replace('_', ','))}}}}}" if index else f"{{{symbol}}}"


def _greek(word: str) -> str | None:
    if len(word) == 1 and (name := unicodedata.name(word, "")).startswith("GREEK"):
        letter = name.rpartition(" ")[2].lower().replace("lamda", "lambda")
        word = letter.title() if word.isupper() else letter
    if word in tex_greek_dictionary:
        return str(tex_greek_dictionary[word])
    return rf"\{word}" if word in greek_letters_set else None


def _words(sentence: str) -> str:
    return "".join(map(_character, sentence))


def _character(character: str) -> str:
    if character in _IN_TEXT:
        return _IN_TEXT[character]
    if symbol := _greek(character):
        return f"${symbol}$"
    unaccented = unicodedata.normalize("NFKD", character).encode("ascii", "ignore").decode()
    if unaccented.isprintable() and unaccented not in _IN_TEXT and len(unaccented) == 1:
        return unaccented
    return f"U+{ord(character):04X}"  # plain LaTeX has no glyph for it
