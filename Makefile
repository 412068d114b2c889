PYTHON ?= python3
TOOLS := $(if $(filter Windows_NT,$(OS)),Scripts,bin)
BIN := .venv/$(TOOLS)
INSTALLED := .venv/.installed

.PHONY: compare install test quick lint site hooks benchmarks weights docs lessons installs trainers

compare: $(INSTALLED)
	$(BIN)/woodroofe compare

install: $(INSTALLED)

test: $(INSTALLED)
	$(BIN)/pytest -n 2 --dist worksteal

quick: $(INSTALLED)
	$(BIN)/pytest -n 2 --dist worksteal -m "not slow"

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
	$(BIN)/python benchmarks/grading.py
	$(BIN)/python benchmarks/scale.py
	$(BIN)/python benchmarks/tables.py

weights: $(INSTALLED)
	$(BIN)/python scripts/ship_weights.py
	$(BIN)/python scripts/rl_ladder.py
	for step in 0 1 2 choose; do $(BIN)/python scripts/train_on_tables.py $$step || exit 1; done

docs: $(INSTALLED)
	$(BIN)/python scripts/animate.py
	$(BIN)/python scripts/publish_leaderboard.py
	$(BIN)/woodroofe sweep --env WoodroofeMeta-v0 --over fold=0:1:9 --out results/fold --overwrite
	$(BIN)/woodroofe sweep --env WoodroofeMeta-v0 --over drift=0:0.2:9 --out results/drift --overwrite
	cp results/fold/sweep.png docs/sweep-fold.png
	cp results/drift/sweep.png docs/sweep-drift.png

lessons: $(INSTALLED)
	$(BIN)/python scripts/refresh_lessons.py

installs: $(INSTALLED)
	$(BIN)/python scripts/check_installs.py

# Keeps Ray on this machine, and quiet.
trainers: export RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER = 0
trainers: export RAY_USAGE_STATS_ENABLED = 0
trainers: TRAINERS := examples/other_trainers
trainers: ZOO := .venv-trainers/$(TOOLS)/python -m rl_zoo3.train --algo ppo --env WoodroofeMetaSummary-v0 \
	--gym-packages woodroofe_gym --conf-file $(TRAINERS)/zoo/ppo.yml --seed 1 --eval-freq -1 --verbose 0
trainers:
	$(PYTHON) -m venv .venv-trainers
	.venv-trainers/$(TOOLS)/pip install -q -c constraints.txt -e . -r $(TRAINERS)/requirements.txt
	rm -rf build/trainers
	for script in $(TRAINERS)/*.py $(TRAINERS)/cleanrl/ppo.py; do .venv-trainers/$(TOOLS)/python $$script || exit 1; done
	.venv-trainers/$(TOOLS)/python examples/language_model.py --log build/trainers/language_model.jsonl
	$(ZOO) --log-folder build/trainers/plain
	$(ZOO) --log-folder build/trainers/normalised --hyperparams normalize:True
	.venv-trainers/$(TOOLS)/woodroofe compare --out build/trainers/comparison --agent bayes-myopic \
		--agent $(TRAINERS)/cleanrl/entry.py:cleanrl \
		--agent $(TRAINERS)/zoo/entry.py:plain --agent $(TRAINERS)/zoo/entry.py:normalised

$(INSTALLED): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install -q $(PIP_FLAGS) -c constraints.txt -e ".[dev]"
	touch $@
