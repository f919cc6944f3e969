PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
NOTEBOOKS ?= $(wildcard nbs/*.ipynb)
export PATH := $(BIN):$(PATH)

.PHONY: demo test lint export outputs docs site-check studies bench planted-bugs

# Simulate a table and cluster it through the command line.
demo: .venv/library
	$(BIN)/glocaldp simulate demo/example.csv --overwrite
	$(BIN)/glocaldp fit demo/example.csv --group group --shared x1,x2 --local g1=g1_l1 \
		--local g2=g2_l1,g2_l2 --local g3=g3_l1,g3_l2,g3_l3 --seed 1 --out demo/results --overwrite

# Everything. The demo comes first so that the sampler is compiled once, not by every worker.
test: lint demo
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -rs -n auto --dist worksteal --durations=5

lint: .venv/tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# After editing a notebook: format it and regenerate the library.
export: .venv/tools
	$(BIN)/ruff format -q .
	$(BIN)/nbdev_export

# Rerun notebooks and store their outputs: make outputs NOTEBOOKS=nbs/24_gibbs.ipynb
outputs: export
	$(BIN)/python tools/run_notebooks.py $(NOTEBOOKS)

docs: .venv/tools
	$(BIN)/python tools/build_docs.py

# Needs Chromium on the PATH.
site-check: docs
	$(BIN)/python tools/check_site.py

studies: export
	$(BIN)/python tools/run_notebooks.py --slow nbs/54_*.ipynb nbs/6[1-5]*.ipynb

bench: export
	$(BIN)/python tools/run_notebooks.py --slow nbs/68*.ipynb

planted-bugs: .venv/tools
	$(BIN)/python tools/plant_bugs.py

.venv/library: settings.ini setup.py
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install -q -e .
	touch $@

.venv/tools: .venv/library
	$(BIN)/python -m pip install -q -e ".[dev]"
	touch $@
