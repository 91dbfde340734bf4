"""One period's policy from its KKT conditions: the cases, their check, proof and derivation."""
