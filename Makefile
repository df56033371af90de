PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL ?= $(BIN)/python -m pip install
# Each test process gets one core; threads on top of that only slow it down.
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n auto --maxprocesses 4 \
	--dist worksteal

.PHONY: demo docs test test-slow lint

# The paper's prediabetes example, simulated, then analysed as any file would be.
demo: $(VENV)/.installed
	mkdir -p demo
	$(BIN)/python -c "import betark_pm as bp; \
	bp.simulate_its(length=300, start=0.35, pre_trend=0.10, post_trend=-0.15, cv=0.05, rho=[0.7], seed=1) \
	.rename(columns={'t': 'day', 'y': 'share with high glucose'}).to_csv('demo/prediabetes.csv', index=False)"
	$(BIN)/betark-pm its demo/prediabetes.csv --outcome "share with high glucose" --time day \
		--intervention 150 --report demo/report.html --plot demo/figure.png
	@echo "Open demo/report.html in a browser."

docs: $(VENV)/.installed-docs
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --config-file docs/site/mkdocs.yml
	@echo "Open build/docs/index.html in a browser."

test: $(VENV)/.installed-dev
	$(PYTEST)

test-slow: $(VENV)/.installed-dev
	$(PYTEST) -m slow $(TESTS)

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(INSTALL) --quiet --editable .
	touch $@

$(VENV)/.installed-dev $(VENV)/.installed-docs: $(VENV)/.installed-%: pyproject.toml | $(BIN)/python
	$(INSTALL) --quiet --editable ".[$*]"
	touch $@ $(VENV)/.installed
