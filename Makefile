PYTHON ?= python3
BIN := .venv/bin
LOWEST := .venv-lowest
# A file keeps to one process, as its tests share analyzers.
PYTEST := $(BIN)/python -m pytest -n auto --maxprocesses 4 --dist loadfile

.PHONY: demo test test-slow test-lowest lint wheel bench

demo: .venv/.dev
	$(BIN)/detector run demo --out out/demo --force

test: .venv/.dev
	$(PYTEST) -m "not slow"

test-slow: .venv/.dev
	$(PYTEST) -m slow

# With every library at its lower bound. PYTHON should be the oldest that is supported.
# An older pydantic words the JSON Schema differently.
test-lowest: $(LOWEST)/.installed
	$(LOWEST)/bin/python -m pytest -m "not slow" -k "not test_the_schema_is_current" $(TESTS)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

wheel: .venv/.dev
	.ci/check-wheel

bench: .venv/.bench
	$(BIN)/python -m benchmarks

.venv/.dev .venv/.bench: .venv/.%: pyproject.toml
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@

$(LOWEST)/.installed: pyproject.toml .ci/lowest_versions.py
	test -x $(LOWEST)/bin/pip || $(PYTHON) -m venv $(LOWEST)
	$(LOWEST)/bin/python .ci/lowest_versions.py >$(LOWEST)/constraints.txt
	$(LOWEST)/bin/python -m pip install --quiet --no-compile --constraint $(LOWEST)/constraints.txt \
		--editable ".[cluster,instruments]" hypothesis jsonschema pytest
	touch $@
