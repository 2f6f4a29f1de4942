PYTHON ?= python3
VENV ?= .venv
READY := $(VENV)/.ready

.PHONY: run test lint

run: $(READY)
	$(VENV)/bin/optsweep experiment=papers

test: $(READY)
	$(VENV)/bin/pytest -n 3 --dist loadfile

lint: $(READY)
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy

$(READY): pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(VENV)/bin/pip install --quiet --editable '.[dev]'
	touch $@
