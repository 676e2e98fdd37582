# Every target sets up what it needs in .venv, so a fresh clone needs only Python and make.
PYTHON ?= $(shell for p in python3 python python3.13 python3.12 python3.11; do \
	$$p -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo $$p && break; done)
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: run test lint bench gallery clean

run: $(VENV)/.trophic
	$(BIN)/trophic reproduce subsidies --out out/subsidies

test: $(VENV)/.with-test
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist loadfile

lint: $(VENV)/.with-lint $(VENV)/.with-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.with-bench $(VENV)/.with-test
	$(BIN)/python -m benchmarks $(NAMES)

gallery: $(VENV)/.trophic
	$(BIN)/python docs/gallery/draw.py

clean:
	rm -rf $(VENV) out dist

$(BIN)/python:
	@test -n "$(PYTHON)" || { echo "trophic needs Python 3.11 or later: make PYTHON=/path/to/it"; exit 1; }
	$(PYTHON) -m venv $(VENV) || { rm -rf $(VENV); exit 1; }

$(VENV)/.trophic: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --prefer-binary --editable .
	@touch $@

$(VENV)/.with-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --prefer-binary --editable ".[$*]"
	@touch $@ $(VENV)/.trophic
