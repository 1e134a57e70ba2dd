PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --constraint constraints.txt

.PHONY: install demo test test-slow lint wheel bench

install: .venv/.installed

.venv/.installed: pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(PIP) --editable ".[dev]"
	touch $@

demo: install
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

bench: install
	$(PIP) --editable ".[bench]"
	$(BIN)/python -m benchmarks $(ONLY)
