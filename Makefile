PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --constraint constraints.txt

.PHONY: install demo test test-slow lint wheel floors bench

install: .venv/.with-tools

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.with-twin: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing the twin and its libraries, which takes a minute or two."
	$(PIP) --editable .
	@touch $@

.venv/.with-tools: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP) --editable ".[dev]"
	@touch .venv/.with-twin $@

demo: .venv/.with-twin
	$(BIN)/twin run landslide

test: install
	$(BIN)/pytest -q -rs -n 2 --dist worksteal -m "not slow"

test-slow: install
	$(BIN)/pytest -q -rs -n 2 --dist worksteal -m slow

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

wheel: install
	bash .ci/check-install

floors:
	PYTHON=$(PYTHON) bash .ci/check-floors

bench: install
	$(PIP) --editable ".[bench]"
	$(BIN)/python -m benchmarks $(ONLY)
