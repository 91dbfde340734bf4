"""Reading a user's own answer to a program, as a rule or as a table of cases.

A rule is lines of the form `name = expression`. A name that is not a decision is a definition, for
later lines to use. `root(g0 + g1)` defines a threshold: the lowest level at which that slope is no
longer negative. There `g0` is short for `g0(t)`, where t is the level.
"""

import re
from collections.abc import Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import Any

from optmodels.errors import InputError, abridged, suggest
from optmodels.subproblem.expressions import Affine, Call, read_expression, read_relations
from optmodels.subproblem.program import faulty, reading
from verification.derivation.table import PolicyTable, TableCase, Threshold

_EXTREMES = "max", "min"
_KEYS = "condition", "decision", "multipliers", "binding"
_OTHERWISE = "otherwise"


def read_answer(derived: PolicyTable, answer: Any, define: str = "") -> PolicyTable:
    """The answer as a table, with the derived thresholds and any of its own."""
    if isinstance(answer, str | Mapping):
        reader = _Reader(derived, _lines(define) + _lines(answer))
        cases = [TableCase((), (), reader.levels({}), {})]
    elif isinstance(answer, Sequence) and answer:
        reader = _Reader(derived, _lines(define))
        cases = [reader.case(f"case {i}", each) for i, each in enumerate(answer, start=1)]
    else:
        raise InputError(
            f"an answer is a rule such as 'y0 = max(x0, xi0)', or a list of cases, "
            f"not {abridged(answer)}"
        )
    return PolicyTable(derived.program, tuple(reader.thresholds), tuple(cases))


def has_otherwise(answer: Any) -> bool:
    """Whether a table that has been read ends with a case for all the states that are left."""
    last = answer[-1] if isinstance(answer, list | tuple) else None
    return isinstance(last, Mapping) and last.get("condition", _OTHERWISE).strip() == _OTHERWISE


def _lines(rule: Any) -> list[tuple[str, Any]]:
    if isinstance(rule, Mapping):
        return [(_spelt(str(name)), text) for name, text in rule.items()]
    found = []
    # A comma ends a line only where a name and an equals sign follow.
    for line in re.split(r"[;\n]|,(?=\s*\w+\s*=)", re.sub("#.*", "", str(rule))):
        name, _, text = (part.strip() for part in line.partition("="))
        if line.strip() and not (name.isidentifier() and text):
            raise faulty("rule", line.strip(), "write each line as name = expression")
        if line.strip():
            found.append((_spelt(name), text))
    return found


def _spelt(text: str) -> str:
    return text.replace("ξ", "xi")


class _Reader:
    def __init__(self, derived: PolicyTable, lines: Sequence[tuple[str, Any]]) -> None:
        self.program = program = derived.program
        self.state = [*program.stocks, *program.parameters]
        defined = [name for name, _ in lines]
        for name in defined:
            if name in (*self.state, *program.slopes.values()) or defined.count(name) > 1:
                raise faulty("rule", name, "that name already has a meaning; choose another")
        #: A user's own definition of a name takes the place of a derived threshold's.
        self.thresholds = [t for t in derived.thresholds if set(t.names).isdisjoint(defined)]
        self.names = [*self.state, *(name for t in self.thresholds for name in t.names), *defined]
        self.definitions: dict[str, Affine] = {}
        for name, given in lines:
            with reading(name, given) as text:
                if root := re.fullmatch(r"\s*root\((.*)\)\s*", text, re.S):
                    self._define_threshold(name, root[1])
                else:
                    self.definitions[name] = self._level(text)

    def _define_threshold(self, name: str, text: str) -> None:
        if name in self.program.decisions:
            raise InputError("give the threshold a name of its own, on a line of its own")
        slopes = list(self.program.slopes.values())
        slope = read_expression(text, ["t", *self.state, *slopes], slopes)
        slope = slope.where({g: Affine.of(Call(g, (Affine.of("t"),))) for g in slopes})
        is_rising = all(
            len(call.arguments) == 1
            and not (at := call.arguments[0]).calls
            and slope[call] * at["t"] > 0
            for call in slope.calls
        )
        if not slope.calls or not is_rising or slope["t"]:
            raise InputError("a root needs a sum of slopes that rises with the level, as g0 + g1")
        self.thresholds.append(Threshold.of(self.program, ["t"], [slope]).renamed([name]))

    def _level(self, text: str) -> Affine:
        return read_expression(_spelt(text), [*self.names, *self.program.decisions], _EXTREMES)

    def levels(self, own: Mapping[str, Affine]) -> dict[str, Affine]:
        """The decisions that are given, with every definition written out."""
        expanded = self._expanded(own)
        levels = {y: expanded[y] for y in self.program.decisions if y in expanded}
        if not levels:
            raise InputError(
                f"the answer sets no decision; give any of {', '.join(self.program.decisions)}"
            )
        return levels

    def _expanded(self, own: Mapping[str, Affine]) -> dict[str, Affine]:
        given, done = {**self.definitions, **own}, dict[str, Affine]()
        try:
            for name in TopologicalSorter({n: e.names for n, e in given.items()}).static_order():
                if name in given:
                    done[name] = given[name].where(done)
                elif name in self.program.decisions:
                    raise InputError(f"the answer uses {name} but does not say what it is; set it")
        except CycleError as error:
            raise InputError(f"{error.args[1][0]} is defined in terms of itself") from None
        used = set().union(*(each.names for each in given.values()))
        if unused := [
            n for n in self.definitions if not own and n not in (*used, *self.program.decisions)
        ]:
            hint = suggest(unused[0], self.program.decisions)
            raise faulty("rule", unused[0], f"it is not a decision, and no line uses it; {hint}")
        return done

    def case(self, label: str, given: Any) -> TableCase:
        fields = given.to_dict() if isinstance(given, TableCase) else given
        if not isinstance(fields, Mapping) or not fields.get("decision"):
            raise InputError(f"{label} must be a table with a condition and a decision")
        if unknown := [key for key in fields if key not in _KEYS]:
            raise InputError(
                f"{label} has the unknown key {unknown[0]}; {suggest(str(unknown[0]), _KEYS)}"
            )
        own = {}
        for name, entry in self._by_name(label, fields, "decision", self.program.decisions):
            with reading(f"{label}, {name}", entry) as text:
                own[name] = self._level(text)
        levels, expanded = self.levels(own), self._expanded(own)
        slopes = list(self.program.slopes.values())
        with reading(f"{label}, condition", fields.get("condition", _OTHERWISE)) as text:
            names, functions = [*self.names, *levels], [*_EXTREMES, *slopes]
            is_always = text.strip() in ("always", _OTHERWISE)
            relations = [] if is_always else read_relations(_spelt(text), names, functions)
            if any(
                len(c.arguments) > 1
                for r in relations
                for c in r.excess.calls
                if c.function in slopes
            ):
                raise InputError("a slope is taken at one level, as in g0(x0)")
        formulas = {}
        for name, entry in self._by_name(label, fields, "multipliers", list(self.program.rows)):
            with reading(f"{label}, {name}", entry) as text:
                formulas[name] = read_expression(text, [*self.state, *slopes])
        if formulas and (missing := [y for y in self.program.decisions if y not in levels]):
            raise InputError(f"{label} has multipliers, so it must set {missing[0]} too")
        binding = tuple(fields.get("binding", ()))
        self._require_known(label, "binding", binding, list(self.program.rows))
        return TableCase(binding, tuple(r.where(expanded) for r in relations), levels, formulas)

    def _by_name(
        self, label: str, fields: Mapping[str, Any], key: str, names: Sequence[str]
    ) -> list[tuple[str, Any]]:
        given = fields.get(key) or {}
        if isinstance(given, list | tuple):
            if len(given) != len(names):
                raise InputError(
                    f"{label}: {key} must have an entry for each of {', '.join(names)}"
                )
            return list(zip(names, given, strict=True))
        entries = _lines(given)
        self._require_known(label, key, [name for name, _ in entries], names)
        return entries

    def _require_known(
        self, label: str, key: str, given: Sequence[Any], names: Sequence[str]
    ) -> None:
        if unknown := [str(name) for name in given if name not in names]:
            raise InputError(
                f"{label}: {key} has the unknown name {unknown[0]}; {suggest(unknown[0], names)}"
            )
