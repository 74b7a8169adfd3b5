PYTHON ?= python3
VENV ?= .venv
LOWEST ?= $(VENV)/lowest
BIN := $(VENV)/bin

.PHONY: demo test test-lowest lint benchmark table3

demo: $(VENV)/has-base
	$(BIN)/kmdist run jobs/examples/buffet.txt -k 10 -o out/demo --executor ray --overwrite
	$(BIN)/kmdist show out/demo --rows 3
	$(BIN)/kmdist verify out/demo

test: $(VENV)/has-dev
	$(BIN)/pytest -q --numprocesses 2 --dist loadfile $(ARGS)

# The tests on the lowest version of each dependency that pyproject.toml allows.
test-lowest: $(LOWEST)/has-lowest
	$(LOWEST)/bin/pytest -q --numprocesses 2 --dist loadfile $(ARGS)

lint: $(VENV)/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

benchmark: $(VENV)/has-bench
	$(BIN)/python -m jobs.benchmark $(ARGS)

table3: $(VENV)/has-base
	$(BIN)/python -m jobs.table3 $(ARGS)

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/has-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.$(if $(filter base,$*),,[$*])'
	touch $@

$(LOWEST)/has-lowest: pyproject.toml | $(VENV)/has-dev
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(LOWEST)
	$(BIN)/uv pip install --quiet --compile-bytecode --python $(LOWEST) --resolution lowest-direct --editable '.[dev]'
	touch $@
