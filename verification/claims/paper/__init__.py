"""Every claim of the paper that a machine can test, with a correction beside each erratum."""

from verification.claims.paper import bounds, numbers, sensitivity, structure, theorem_4, thresholds

PAPER_CLAIMS = (
    structure.theorem_1,
    thresholds.theorem_2,
    thresholds.theorem_3,
    thresholds.theorem_3_cost,
    theorem_4.theorem_4,
    bounds.theorem_5,
    structure.proposition_1,
    structure.proposition_2,
    thresholds.proposition_3,
    sensitivity.proposition_4,
    structure.proposition_5,
    sensitivity.proposition_6,
    sensitivity.proposition_7,
    sensitivity.proposition_7_corrected,
    bounds.proposition_8,
    bounds.proposition_9,
    bounds.proposition_10,
    bounds.lemma_1,
    numbers.example_1,
    numbers.example_1_corrected,
    thresholds.example_1_monotone,
    thresholds.remark_3,
    sensitivity.property_1,
    structure.property_2,
    structure.property_3,
    structure.property_4,
    sensitivity.differentiability,
    *numbers.QUOTED_BOUNDS,
)
