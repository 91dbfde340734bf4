"""Reading a sweep's results file without the product."""

import csv
from pathlib import Path


def rows(path):
    return list(csv.DictReader(Path(path).read_text("utf-8-sig").splitlines()))
