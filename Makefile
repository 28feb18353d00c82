PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
LOWEST ?= build/lowest
PACKAGES := core data projector valuation psplines leecarter apc plots pipelines

.PHONY: run explore docs test test-lowest lint benchmark

run: $(VENV)/.run
	$(BIN)/mortlab refresh --out build/denmark --force
	$(BIN)/mortlab value --defaults build/denmark/defaults.nc --sex male --long-term 1.5% \
		--base build/denmark/base_table.nc --date 2013-07-01 --ages 60,65,70,80

explore: $(VENV)/.explore
	$(BIN)/mortlab explore

docs: $(VENV)/.dev
	$(BIN)/python docs/site/build.py build/site

test: $(VENV)/.test
	$(BIN)/python -m pytest -n 2 --dist worksteal

# The same tests on the lowest versions that pyproject.toml allows, in an environment of their own.
test-lowest: $(LOWEST)/bin/python
	$(LOWEST)/bin/python .ci/lowest_versions.py > $(LOWEST)/constraints.txt
	$(LOWEST)/bin/python -m pip install --quiet --constraint $(LOWEST)/constraints.txt --editable ".[test]"
	$(LOWEST)/bin/python -m pytest -n 2 --dist worksteal

# mypy sees the namespace only through a folder that is named mortlab.
lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/python .ci/docstrings.py
	mkdir -p build/types && ln -sfn ../.. build/types/mortlab
	cd build/types && $(abspath $(BIN))/mypy --config-file ../../pyproject.toml $(PACKAGES:%=-p mortlab.%)

benchmark: $(VENV)/.run
	$(BIN)/python benchmarks/run.py

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(LOWEST)/bin/python:
	$(PYTHON) -m venv $(LOWEST)

$(VENV)/.run: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.explore: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[explore]"
	touch $@ $(VENV)/.run

$(VENV)/.test: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable ".[test]"
	touch $@ $(VENV)/.run $(VENV)/.explore

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable ".[dev]"
	touch $@ $(VENV)/.run $(VENV)/.explore $(VENV)/.test
