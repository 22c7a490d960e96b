PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable

.PHONY: demo test lint docs pictures bench configs install-check lower-bounds

demo: .venv/installed-examples
	$(BIN)/postcast demo --out out/demo

# Compiling first spares each of the tests' many subprocesses from doing it.
test: .venv/installed-dev
	$(BIN)/python -m compileall -q postcast
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist loadfile

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/installed-dev
	$(BIN)/python -m mkdocs build --strict

pictures: .venv/installed-dev
	$(BIN)/python -m docs.tools.pictures $(ONLY)

bench: .venv/installed-dev
	$(BIN)/python -m benchmarks $(ONLY)

configs: .venv/installed-dev
	.ci/configs

install-check: .venv/installed-dev
	.ci/install-check

lower-bounds:
	PYTHON=$(PYTHON) .ci/lower-bounds $(KEEP)

.venv/installed-%: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) ".[$*]"
	touch $@

$(BIN)/python:
	$(PYTHON) -m venv .venv
