PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
NOTEBOOKS ?= $(wildcard nbs/*.ipynb nbs/*/*.ipynb)
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
PYTEST := $(ONE_THREAD) $(BIN)/pytest -q -rs -n auto --dist worksteal
BENCHMARKS := $(addprefix nbs/studies/,default_fit.ipynb local_variables.ipynb default_speed.ipynb)
# The first page of the case study stores the embedding that the others read.
STUDIES := nbs/index.ipynb nbs/guides/report.ipynb nbs/guides/batches.ipynb \
	$(addprefix nbs/analysis/,markers.ipynb tcga.ipynb embedding.ipynb) \
	$(filter-out $(BENCHMARKS),$(sort $(wildcard nbs/studies/*.ipynb)))
export PATH := $(BIN):$(PATH)

.PHONY: demo test quick lint export outputs docs site-check heavy-check install-check downloads-check data-check studies bench planted-bugs

# Simulate a table and cluster it through the command line.
demo: .venv/library
	$(BIN)/glocaldp simulate demo/example.csv --overwrite
	$(BIN)/glocaldp fit demo/example.csv --group group --shared x1,x2 --local g1=g1_l1 \
		--local g2=g2_l1,g2_l2 --local g3=g3_l1,g3_l2,g3_l3 --seed 1 --out demo/results --overwrite

# The notebooks and the tests, but for those of heavy-check, install-check and data-check below.
# The demo comes first so that the sampler is compiled once, not by every worker.
test: lint demo
	env -u GLOCALDP_DATA -u GLOCALDP_REFERENCE -u GLOCALDP_BENCHMARK $(ONE_THREAD) $(BIN)/nbdev_test
	$(PYTEST) --durations=5 -m "not heavy and not install and not studies"

# For the edit loop: the notebooks that differ from the last commit, and all but the long tests.
quick: lint
	for path in $$({ git diff --name-only --diff-filter=d HEAD; git ls-files -o --exclude-standard; } \
		| grep '\.ipynb$$'); do $(BIN)/nbdev_test --path $$path || exit 1; done
	$(PYTEST) -m "not long and not heavy and not install and not studies"

lint: .venv/tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# After editing a notebook: format it and regenerate the library.
export: .venv/tools
	$(BIN)/ruff format -q .
	$(BIN)/nbdev_export

# Rerun notebooks and store their outputs: make outputs NOTEBOOKS=nbs/mcmc/gibbs.ipynb
outputs: export
	$(BIN)/python tools/run_notebooks.py $(NOTEBOOKS)

# README.md and CONTRIBUTING.md, and then the site, which needs Quarto and npm on the PATH.
docs: .venv/tools
	$(BIN)/python tools/build_docs.py

# Needs Chromium on the PATH.
site-check: docs
	$(BIN)/python tools/check_site.py

# The tests that start other processes, or judge the accuracy of many fits.
heavy-check: .venv/tools
	$(ONE_THREAD) $(BIN)/pytest -q -rs -m heavy

# These two each install the library in a new environment, as a user would.
install-check: .venv/tools
	$(ONE_THREAD) $(BIN)/pytest -q -m install tests/project/test_install.py

downloads-check: .venv/tools
	$(ONE_THREAD) $(BIN)/python tools/check_downloads.py $(DOWNLOADS)

# The notebook cells that read other people's data, and UMAP, which takes minutes to compile.
data-check: .venv/tools
	$(ONE_THREAD) $(BIN)/pytest -q -rs -m studies -k "$(ONLY)"

studies: export
	$(BIN)/python tools/run_notebooks.py --slow --only "$(ONLY)" $(STUDIES)

bench: export
	$(BIN)/python tools/run_notebooks.py --slow --only "$(ONLY)" $(BENCHMARKS)

planted-bugs: .venv/tools
	$(BIN)/python tools/plant_bugs.py

.venv/library: settings.ini setup.py
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install -q -e .
	touch $@

.venv/tools: .venv/library
	$(BIN)/python -m pip install -q -e ".[dev]"
	touch $@
