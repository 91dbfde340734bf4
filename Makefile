PYTHON ?= python3
BIN := .venv/bin
UV := $(BIN)/uv pip install --quiet --python $(BIN)/python --constraint constraints.txt

.PHONY: lowest demo test lint docs course bench

demo: .venv/.installed
	$(BIN)/remanopt solve paper
	$(BIN)/remanopt compare paper

test: .venv/.installed
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses 2 --dist worksteal --quiet -rs

lint: .venv/.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/.docs
	$(BIN)/sphinx-build --fresh-env --fail-on-warning --quiet docs docs/_build/html

# The notebooks are copies to work in. One that exists is never overwritten.
course: $(patsubst docs/course/%.md,build/course/%.ipynb,$(wildcard docs/course/[0-9]*.md)) | .venv/.course
	$(BIN)/jupyter lab build/course

build/course/%.ipynb: | .venv/.course
	mkdir -p $(@D)
	$(BIN)/jupytext --quiet --from md:myst --output $@ docs/course/$*.md

.venv/.docs .venv/.course: .venv/.%: .venv/.installed
	$(UV) --editable '.[$*]'
	touch $@

lowest: | $(BIN)/uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python build/lowest
	$(BIN)/uv pip install --quiet --python build/lowest --resolution lowest-direct --editable '.[cluster]' 'openpyxl>=3.1'
	tests/lowest.sh build/lowest/bin

bench: .venv/.installed
	$(UV) --requirement benchmarks/requirements.txt
	$(UV) --no-deps stockpyl==1.0.2
	env -u PYTHONDONTWRITEBYTECODE $(BIN)/python -m benchmarks

$(BIN)/uv:
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "remanopt needs Python 3.11 or later; try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet uv

.venv/.installed: pyproject.toml constraints.txt | $(BIN)/uv
	$(UV) --editable '.[dev,cluster]'
	touch $@
