PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
export MLFLOW_DISABLE_TELEMETRY ?= true

.PHONY: demo frameworks test test-fast lint bench test-oldest test-newest

demo: $(VENV)/.core
	$(BIN)/softmcc demo --tracking-uri sqlite:///mlflow.db

test: $(VENV)/.test
	$(BIN)/pytest -n 2 --dist loadfile $(ARGS)

test-fast: $(VENV)/.test
	$(BIN)/pytest -n 2 -m "not (store or server or slow)" $(ARGS)

# PyTorch, Keras and ONNX, without which `make test` skips the tests of their models.
frameworks: $(VENV)/.frameworks

lint: $(VENV)/.test $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# `make bench ONLY="gate quality"` runs the named benchmarks; see docs/benchmarks.md.
bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks $(ONLY)

test-oldest:
	.ci/bounds oldest $(ARGS)

test-newest:
	.ci/bounds newest $(ARGS)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

# pip would compile on one core, and the libraries' own tests too. A few of their files never compile.
$(VENV)/.test $(VENV)/.lint $(VENV)/.bench $(VENV)/.frameworks: $(VENV)/.%: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable '.[$*]'
	$(BIN)/python -m compileall -qq -j0 -x /tests/ $(VENV)/lib softmcc_mlflow plugins || true
	touch $@ $(VENV)/.core
