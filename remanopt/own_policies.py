"""The forms in which a caller may give policies, and the policy that each stands for."""

from collections.abc import Iterable, Mapping
from typing import Any

from dp.methods.policies import POLICIES, named_policy
from dp.methods.workspace import Workspace
from dp.policies.function import FunctionPolicy, PolicyFunction
from dp.policies.interface import Policy
from optmodels.errors import InputError


def standard_and_own(policies: object) -> tuple[list[str], dict[str, Any]]:
    """Names, mappings by name or a mix of the two, parted into standard names and the rest."""
    standard: list[str] = []
    own: dict[str, Any] = {}
    entries = [policies]
    if isinstance(policies, Iterable) and not isinstance(policies, str | Mapping):
        entries = list(policies)
    for entry in entries:
        named = {entry: entry} if isinstance(entry, str) else entry
        if not isinstance(named, Mapping):
            raise InputError('a policy of your own needs a name; give it as {"mine": policy}')
        for name, policy in named.items():
            if not isinstance(name, str) or not name.strip():
                raise InputError(f"a policy's name must be text that is not blank, not {name!r}")
            if isinstance(policy, str) and policy == name:
                standard.append(name)
            elif name in POLICIES or name in own:
                raise InputError(f"another policy is called {name!r}; give yours a name of its own")
            else:
                own[name] = policy
    return standard, own


def as_policy(
    policy: str | Policy | PolicyFunction, work: Workspace, label: str = "the policy"
) -> Policy:
    if isinstance(policy, str):
        is_exact = policy == "optimal" or work.fits(work.grid)
        return named_policy(policy, work if is_exact else work.for_heuristics)
    if isinstance(policy, Policy):
        covered, periods = len(policy.grid.periods), work.problem.periods
        if covered < periods:
            counts = f"{covered} periods and the problem has {periods}"
            raise InputError(f"{label} covers {counts}; solve it for as many")
        return policy
    if not callable(policy):
        raise InputError(f"{label} must be a name, a solution's policy or a function")
    return FunctionPolicy(work.grid, policy, label)
