PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
export MLFLOW_DISABLE_TELEMETRY ?= true

.PHONY: demo docs tools frameworks test test-fast lint bench test-oldest test-newest

demo: $(VENV)/.core
	$(BIN)/softmcc demo --tracking-uri sqlite:///mlflow.db

test: $(VENV)/.test
	$(BIN)/pytest -n 2 --dist loadfile $(ARGS)

test-fast: $(VENV)/.test
	$(BIN)/pytest -n 2 -m "not (store or server or slow)" $(ARGS)

# PyTorch, Keras and ONNX, without which `make test` skips the tests of their models.
frameworks: $(VENV)/.frameworks

# All that CI needs, in one installation.
tools: $(VENV)/.test+lint+docs+frameworks

# The manual as a site, which needs no server or network: open build/site/index.html.
docs: $(VENV)/.docs
	$(BIN)/python docs/site/gather.py
	$(BIN)/zensical build --clean --strict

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

# A stamp names the extras that it installs, joined by +.
# pip would compile on one core, and the libraries' own tests too. A few of their files never compile.
STAMPS := $(addprefix $(VENV)/.,test lint docs bench frameworks test+lint+docs+frameworks)
COMMA := ,
$(STAMPS): $(VENV)/.%: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable '.[$(subst +,$(COMMA),$*)]'
	$(BIN)/python -m compileall -qq -j0 -x /tests/ $(VENV)/lib softmcc_mlflow plugins || true
	touch $@ $(addprefix $(VENV)/.,core $(subst +, ,$*))
