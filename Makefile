PYTHON ?= python3
VENV ?= .venv
# Tests start Python hundreds of times, and it should not compile the sources each time.
unexport PYTHONDONTWRITEBYTECODE
READY := $(VENV)/.ready

.PHONY: run test test-slow lint seal

run: $(READY)
	$(VENV)/bin/optsweep experiment=papers

test: $(READY)
	$(VENV)/bin/pytest -n 3 --dist loadfile -m "not slow"

test-slow: $(READY)
	$(VENV)/bin/pytest -n 3 -m slow

lint: $(READY)
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy

# make seal ARGS='TARGET --reason "..."' also gives a corrected solver or generator a new identity.
seal: $(READY)
	$(VENV)/bin/python -m pipeline.sealing $(ARGS)

$(READY): pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(VENV)/bin/pip install --quiet --editable '.[dev]'
	touch $@
