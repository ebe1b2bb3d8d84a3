PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-slow lint wheel bench

demo: .venv/.dev
	$(BIN)/detector run demo --out out/demo --force

test: .venv/.dev
	$(BIN)/python -m pytest -m "not slow"

test-slow: .venv/.dev
	$(BIN)/python -m pytest -m slow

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
