"""The paper's Tables 1–7, computed again."""
