PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
INSTALLED := $(VENV)/.installed
# The matrices are small, and tests and benchmarks run a process on each core.
export OPENBLAS_NUM_THREADS ?= 1

.PHONY: report test lab-test lint wheel-check benchmark false-alarms screen-cost schema

report: $(INSTALLED)
	$(BIN)/be-report run params/fluticasone-submission/study.yaml --out reports/fluticasone-submission --jobs 2

test: $(INSTALLED)
	$(BIN)/python -m pytest -n auto --maxprocesses 4

# Needs Chromium on the PATH.
lab-test: $(INSTALLED)
	$(BIN)/python -m pip install --quiet -c constraints.txt -e ".[lab]" playwright
	$(BIN)/python -m pytest tests/lab/in_a_browser.py

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

wheel-check: $(INSTALLED)
	$(BIN)/python .ci/check_wheel.py

benchmark: $(INSTALLED)
	$(BIN)/python benchmarks/run.py $(OPTIONS)

false-alarms: $(INSTALLED)
	$(BIN)/python benchmarks/false_alarms.py $(OPTIONS)

screen-cost: $(INSTALLED)
	$(BIN)/python benchmarks/screen_cost.py

schema: $(INSTALLED)
	$(BIN)/python -m be_lib.config.json_schema > be_lib/study.schema.json

$(INSTALLED): pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet -c constraints.txt -e ".[dev]"
	touch $@
