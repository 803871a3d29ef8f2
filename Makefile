PYTHON ?= python3
BIN := .venv/bin
TABLES := $(or $(WASSILY_REAL_TABLES),../shared/data)

.PHONY: install demo test test-slow test-flows test-servers lint corpus slips snapshot bench pictures lock

# The strict editable install links each file, so it is redone every time to pick up new ones.
install: .venv/locked
	@$(BIN)/python -m pip install --quiet --no-deps --no-build-isolation --no-index \
		--config-settings editable_mode=strict --editable . 2>.venv/install.log || (cat .venv/install.log; exit 1)
	@$(BIN)/python -m compileall -q build/__editable__*

.venv/locked: requirements.lock
	$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11) and 'wassily needs Python 3.11 or later')"
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --require-hashes --requirement requirements.lock
	touch $@

demo: install
	$(BIN)/wassily demo

test: install
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses 2 --dist worksteal --ignore tests/flows --ignore tests/servers -m "not slow"

# The tests in a browser, on the larger tables, and the longer searches for random faults.
test-slow: install
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses 2 --dist worksteal --ignore tests/flows --ignore tests/servers -m slow

# These start real servers, workers and clusters. The tests in one file share a server.
test-flows: install
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses 2 --dist loadfile tests/flows

# These start PostgreSQL and MinIO on loopback. .ci/run installs both.
test-servers: install
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest tests/servers

corpus: install
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m tests.corpus

# make snapshot AGAINST=COMMIT OPTIONS="--only corpus"
snapshot: install
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m tests.snapshot $(or $(AGAINST),HEAD) $(OPTIONS)

slips: install
	OPENBLAS_NUM_THREADS=1 $(BIN)/python benchmarks/slips.py
	OPENBLAS_NUM_THREADS=1 $(BIN)/python benchmarks/history.py

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/win32
	$(BIN)/lint-imports

# pymrio, which the benchmarks compare against, gets an environment of its own.
.venv-pymrio:
	$(PYTHON) -m venv $@
	$@/bin/python -m pip install --quiet pymrio==0.7.0 pyarrow || (rm -rf $@; exit 1)

bench: install .venv-pymrio
	for script in library reading stages plans locating balancing total_flows repairing whole_process parts exporting; do $(BIN)/python benchmarks/$$script.py || exit; done
	test ! -d $(TABLES) || for folder in corpus field; do $(BIN)/python benchmarks/corpus.py $(TABLES)/$$folder || exit; done
	test ! -d $(TABLES) || $(BIN)/python benchmarks/interactive.py $(TABLES)
	test ! -d $(TABLES) || $(BIN)/python benchmarks/tricks.py $(TABLES)/ons/nasu1719in.xlsx
	$(BIN)/python benchmarks/capacity.py $(TABLES)
	test ! -d $(TABLES) || $(BIN)/python benchmarks/publishing.py $(TABLES)
	test ! -d $(TABLES) || $(BIN)/python benchmarks/questions.py $(TABLES)
	$(BIN)/python benchmarks/long_series.py

# Needs chromium.
pictures: install
	$(BIN)/python docs/images/take.py

# Needs uv. The exported file holds hashes and names no package index.
lock:
	uv export --quiet --all-extras --no-emit-project --no-header --no-annotate \
		--output-file requirements.lock
	rm -f uv.lock
