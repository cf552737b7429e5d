# The first of these that is 3.11 or newer, unless you name one: make demo PYTHON=/path/to/python
PYTHON ?= $(shell for p in python3 python3.14 python3.13 python3.12 python3.11; do \
	$$p -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo $$p && break; done)
BIN := .venv/bin
READY := .venv/ready
# Tests start many processes, and each would otherwise compile the whole package again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: up demo test bench chaos lint wheel lock

demo: $(READY)
	$(BIN)/minga demo $(ARGS)

# The whole stack in Docker. PROFILE is sqlite, postgres or demo, and is remembered.
up:
	deploy/setup $(PROFILE)
	docker compose up --detach --build --wait

test: $(READY)
	$(BIN)/pytest -n auto --dist worksteal $(ARGS)

# Each takes some minutes, on a machine that is otherwise idle: docs/performance.md, docs/reliability.md.
bench: $(READY)
	$(BIN)/python -m benchmarks.speed $(ARGS)

chaos: $(READY)
	$(BIN)/python -m benchmarks.chaos $(ARGS)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict
	$(BIN)/lint-imports

wheel: $(READY)
	$(BIN)/python -m build --wheel

# Needs uv. Run it after changing the dependencies in pyproject.toml.
lock:
	uv pip compile pyproject.toml --extra dev --universal --python-version 3.11 \
		--no-header --no-annotate --quiet --output-file requirements-dev.txt

$(READY): pyproject.toml requirements-dev.txt
	@test -n "$(PYTHON)" || { echo "Minga needs Python 3.11 or newer, and none was found."; exit 1; }
	@echo "Installing into .venv. This takes a minute or two, once."
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --no-compile --disable-pip-version-check -r requirements-dev.txt -e .
	@touch $@
