"""From a table in any known layout to a history. `read.py` has the steps."""
