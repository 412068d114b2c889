PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed

.PHONY: compare install test lint site hooks benchmarks weights docs installs trainers

compare: $(INSTALLED)
	$(BIN)/woodroofe compare

install: $(INSTALLED)

test: $(INSTALLED)
	$(BIN)/pytest -n 2 --dist worksteal

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy --strict

site: export NO_MKDOCS_2_WARNING = 1
site: $(INSTALLED)
	$(BIN)/mkdocs build --strict

hooks: $(INSTALLED)
	$(BIN)/pre-commit install

benchmarks: $(INSTALLED)
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/scale.py

weights: $(INSTALLED)
	$(BIN)/python scripts/ship_weights.py

docs: $(INSTALLED)
	$(BIN)/python scripts/animate.py
	$(BIN)/python scripts/publish_leaderboard.py

installs: $(INSTALLED)
	$(BIN)/python scripts/check_installs.py

# Keeps Ray on this machine, and quiet.
trainers: export RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER = 0
trainers: export RAY_USAGE_STATS_ENABLED = 0
trainers:
	$(PYTHON) -m venv .venv-trainers
	.venv-trainers/bin/pip install -q -c constraints.txt -e . -r examples/other_trainers/requirements.txt
	for script in examples/other_trainers/*.py; do .venv-trainers/bin/python $$script || exit 1; done

$(INSTALLED): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install -q -c constraints.txt -e ".[dev]"
	touch $@
