PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint benchmarks-toy

demo: $(VENV)/installed
	$(BIN)/epifit demo

test: $(VENV)/installed-test
	$(BIN)/pytest -n 2

lint: $(VENV)/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Every benchmark at a tiny size, two at a time. It shows that the scripts work; its times mean nothing.
benchmarks-toy: $(VENV)/installed-test
	$(BIN)/python -m pip install --quiet -r benchmarks/peers.txt
	grep -l __main__ benchmarks/*.py | xargs -t -P 2 -I SCRIPT $(BIN)/python SCRIPT --toy

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e .
	touch $@

$(VENV)/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e ".[$*]"
	touch $@ $(VENV)/installed
