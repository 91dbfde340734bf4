"""A study's own policies, made anew for each variant."""

import inspect
import traceback
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, TypeAlias

from dp.methods.policies import POLICIES
from dp.methods.workspace import Workspace
from dp.policies.function import PolicyFunction
from dp.policies.interface import Policy
from dp.solution import Solution
from optmodels.errors import InputError, SolverError, abridged, require_choice
from optmodels.problem.keys import Problem
from remanopt.own_policies import as_policy

Builder: TypeAlias = Callable[[Problem], str | Policy | PolicyFunction | Solution]
OwnPolicies: TypeAlias = Mapping[str, str | Policy | PolicyFunction | Builder]

_POLICY_FUNCTION = "a function of (period, stock, recent)"


def require_usable(name: str, given: object) -> None:
    """Before any variant is solved."""
    if isinstance(given, str):
        require_choice("policy", given, POLICIES)
    elif not (isinstance(given, Policy) or _takes(given, 1) or _takes(given, 3)):
        raise InputError(
            f"the policy {name!r} must be a function of a problem that returns a policy, "
            f"or itself {_POLICY_FUNCTION}"
        )


def built(name: str, given: Any, work: Workspace) -> Policy:
    """A function that can take one argument is a builder. Any other policy serves as it is."""
    label = f"the policy {name!r}"
    if not isinstance(given, Policy) and _takes(given, 1):
        given = _call(f"the builder of {label}", given, work.problem)
        if isinstance(given, Solution):
            given = given.policy
        if not isinstance(given, str | Policy) and not _takes(given, 3):
            raise InputError(
                f"the builder of {label} returned {abridged(given)}; "
                f"return a solution's policy or {_POLICY_FUNCTION}"
            )
    if not isinstance(given, str | Policy):
        given = partial(_call, label, given)
    return as_policy(given, work, label)


def _takes(function: Any, arguments: int) -> bool:
    try:
        inspect.signature(function).bind(*range(arguments))
    except (TypeError, ValueError):
        return False
    return True


def _call(label: str, function: Callable[..., Any], *arguments: Any) -> Any:
    """A fault in a user's function fails only the variant that met it."""
    try:
        return function(*arguments)
    except (InputError, SolverError) as error:
        raise InputError(f"{label} failed: {error}") from error
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)[1:]
        lines = [frame.lineno for frame in frames if frame.filename == frames[0].filename]
        where = f" at line {lines[-1]}" if lines else ""
        reason = f"{type(error).__name__}: {' '.join(str(error).split())}"
        raise InputError(f"{label} failed{where} ({reason})") from error
