#!/bin/sh
# Runs every command once. `make lowest` does so with the oldest versions that pyproject.toml allows.
set -eu
bin=$(cd "$1" && pwd)
folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT
cd "$folder"

# Whatever a library prints on standard output would spoil the JSON.
run() {
  echo "remanopt $*"
  "$bin/remanopt" "$@" --json >out.json
  "$bin/python" -m json.tool out.json >/dev/null
}

"$bin/remanopt" --help >/dev/null
"$bin/remanopt" example history >history.csv
"$bin/remanopt" example paper | sed 's/^periods = 6/periods = 2/' >short.toml
"$bin/python" - <<'PYTHON'
import random

import openpyxl

book, luck, sold = openpyxl.Workbook(), random.Random(0), 20
book.active.append(["Month", "Sales", "Returns"])
for n in range(36):
    returned, sold = sold // 2, 20 + 3 * n + luck.randrange(15)
    book.active.append([f"{2020 + n // 12}-{n % 12 + 1:02}", sold, returned])
book.save("growing.xlsx")
book.active["XFD1048576"] = 1
book.save("sparse.xlsx")
with open("line.py", "w") as file:
    file.write("def line(period):\n    period.require('line', period.remanufacture_buyback <= 4)\n")
PYTHON

run example
run solve paper
for method in fast cvxpy pyomo tree forecast tuned cuts; do
  run solve short.toml --model A --method "$method" --within 5 --paths 100
done
for backend in cvxpy pyomo; do
  run explain paper --backend "$backend"
  run solve short.toml --extend line.py:line --backend "$backend" --within 1
done
run compare paper --simulate --paths 100
run fit history.csv --base engines --output plan.toml --plot fit.png
run fit growing.xlsx --lags 1 --base plan.toml --output plan.toml
"$bin/remanopt" fit sparse.xlsx >/dev/null 2>&1 || [ $? -eq 2 ]  # read or refused, but no abort
run sweep short.toml --vary costs.backlog=2,3 --output results.csv --plot sweep.png
run report short.toml --output page.html --paths 100
run reproduce --table 1
run verify --instances 2
echo "Every command ran."
