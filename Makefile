PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet --constraint constraints.txt
TORCH := $(shell sed -n 's/^torch==//p' constraints.txt)
AREAS := signals oma tracking alarms indicators damage sensing field measured_tower loads transfer fatigue

.PHONY: install demo test lint bench validate reference

install: $(VENV)/installed

# PyPI's torch for Linux brings gigabytes of CUDA, so the CPU build is tried first.
$(VENV)/installed: pyproject.toml constraints.txt
	@echo "Installing into $(VENV); the first time takes a few minutes."
	@$(PYTHON) -m venv $(VENV)
	@$(PIP) "torch==$(TORCH)+cpu" 2>/dev/null \
	  || $(PIP) --index-url https://download.pytorch.org/whl/cpu torch \
	  || $(PIP) torch
	@$(PIP) --editable ".[dev]"
	@touch $@

demo: install
	$(BIN)/shm demo demo

# The files keep their order, so that the few long tests of the servers begin early and do not end the run alone.
test: install
	$(BIN)/python -m pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

reference: install
	$(BIN)/python docs/reference.py

# The peers have an environment of their own, for they need older libraries than windshm is tested with.
$(VENV)-bench/installed: benchmarks/peers/requirements.txt benchmarks/peers/requirements-no-deps.txt
	$(PYTHON) -m venv $(VENV)-bench
	$(VENV)-bench/bin/pip install --quiet --requirement benchmarks/peers/requirements.txt
	$(VENV)-bench/bin/pip install --quiet --no-deps --requirement benchmarks/peers/requirements-no-deps.txt
	@touch $@

bench: install $(VENV)-bench/installed
	SHM_COMMAND=$(abspath $(BIN)/shm) $(VENV)-bench/bin/python -m benchmarks.peers

# One thread, as in a worker: the last digits of a sum, and so a network's training, depend on the threads.
validate: export OMP_NUM_THREADS = 1
validate: export OPENBLAS_NUM_THREADS = 1
validate: export POLARS_MAX_THREADS = 1
validate: install
	for area in $(AREAS); do $(BIN)/python -m benchmarks.validation.$$area || exit; done
