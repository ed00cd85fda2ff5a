PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
CONSTRAINTS ?= constraints.txt
FOR_REPORTS := $(VENV)/.installed-for-reports
FOR_DEVELOPMENT := $(VENV)/.installed-for-development
# The matrices are small, and tests and benchmarks run a process on each core.
export OPENBLAS_NUM_THREADS ?= 1

.PHONY: report test test-slow test-all test-lowest test-windows lab-test lint wheel-check benchmark false-alarms data-check-cost schema docs

report: $(FOR_REPORTS)
	$(BIN)/be-report run params/fluticasone-submission/study.yaml --out reports/fluticasone-submission

test: MARKED = not slow
test-slow: MARKED = slow
# Compiled first, since the tests start many processes and some machines do not cache bytecode.
test test-slow test-all: $(FOR_DEVELOPMENT)
	$(BIN)/python -m compileall -q be_lib
	$(BIN)/python -m pytest -n auto --maxprocesses 4 -m "$(MARKED)" $(OPTIONS)

# Each declared dependency at its minimum, and the newest of all that those depend on.
test-lowest:
	mkdir -p .venv-lowest
	sed -n 's/^  "\(.*\)>=\(.*\)",$$/\1==\2/p' pyproject.toml > .venv-lowest/lowest.txt
	$(MAKE) test-all VENV=.venv-lowest CONSTRAINTS=.venv-lowest/lowest.txt

# Needs micromamba on the PATH, and installs Wine with apt if it is missing.
test-windows: $(FOR_DEVELOPMENT)
	$(BIN)/python .ci/check_windows.py $(OPTIONS)

# Needs Chromium on the PATH.
lab-test: $(FOR_DEVELOPMENT)
	$(BIN)/python -m pip install --quiet -c $(CONSTRAINTS) -e ".[lab]" playwright
	$(BIN)/python -m pytest tests/notebook/in_a_browser.py

lint: $(FOR_DEVELOPMENT)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

wheel-check: $(FOR_REPORTS)
	$(BIN)/python .ci/check_wheel.py

benchmark: $(FOR_DEVELOPMENT)
	$(BIN)/python benchmarks/run.py $(OPTIONS)

false-alarms: $(FOR_DEVELOPMENT)
	$(BIN)/python benchmarks/false_alarms.py $(OPTIONS)

data-check-cost: $(FOR_DEVELOPMENT)
	$(BIN)/python benchmarks/data_check_cost.py $(OPTIONS)

docs: $(FOR_REPORTS)
	$(BIN)/python -m be_lib.studies.data_checks.catalogue > docs/queries.md

schema: $(FOR_REPORTS)
	$(BIN)/python -m be_lib.config.json_schema > be_lib/study.schema.json

$(FOR_REPORTS): pyproject.toml $(CONSTRAINTS)
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet -c $(CONSTRAINTS) -e .
	touch $@

$(FOR_DEVELOPMENT): $(FOR_REPORTS)
	$(BIN)/python -m pip install --quiet -c $(CONSTRAINTS) -e ".[dev]"
	touch $@
