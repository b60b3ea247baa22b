PYTHON ?= python3
BIN := .venv/bin
PORT ?= 8000

.PHONY: demo test lint bench

demo: .venv/installed
	$(BIN)/countersign serve --demo --port $(PORT)

test: .venv/installed
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	DJANGO_SETTINGS_MODULE=tests.settings $(BIN)/python manage.py makemigrations --check --dry-run

bench: .venv/installed
	COUNTERSIGN_TEST_CERBOS=$${COUNTERSIGN_TEST_CERBOS:-$$(.ci/cerbos)} $(BIN)/python -m benchmarks.against_cerbos
	$(BIN)/python -m benchmarks.stages
	$(BIN)/python -m benchmarks.languages

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable '.[dev,rego]'
	touch $@
