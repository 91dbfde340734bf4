"""Results that go past the paper. docs/proofs.md proves each."""

from verification.claims.ours import new_units, results

OUR_CLAIMS = (
    results.sharper,
    results.second_branch_tight,
    results.xi0_never_rises,
    *new_units.NEW_UNITS_CLAIMS,
)
