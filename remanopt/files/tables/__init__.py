"""Tables from CSV, TSV and Excel files or a DataFrame, with every cell as trimmed text."""
