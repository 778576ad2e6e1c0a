# Each target does its own set-up, in .venv and tests/interop/node/node_modules.
PYTHON ?= python3
WORKERS ?= 4
BIN := .venv/bin
NODE := tests/interop/node
COMPILE := $(BIN)/uv pip compile pyproject.toml --quiet --universal --python-version 3.11 --generate-hashes --no-header

.PHONY: demo test lint bench soak generate pin tools peers

demo: .venv/runtime.stamp
	$(BIN)/motion-gateway demo

test: tools peers
	$(BIN)/pytest -q -n $(WORKERS) --dist worksteal

lint: tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict
	$(BIN)/lint-imports
	$(BIN)/hadolint Dockerfile

bench: tools peers
	$(BIN)/python -m tests.benchmarks.gateways $(ARGS)

soak: tools
	$(BIN)/python -m tests.campaign.soak $(ARGS)

# Rewrites the files that come from the models' tables. A test fails while one is out of date.
generate: tools
	$(BIN)/python -m gateway.cli.nodeset
	$(BIN)/python -m gateway.config.schema
	$(BIN)/python -m tests.opcua.snapshot
	$(BIN)/python -m tests.docs.tables

# Add ARGS=--upgrade to take newer versions.
pin: $(BIN)/python
	$(BIN)/pip install --quiet uv
	$(COMPILE) $(ARGS) -o requirements.txt
	$(COMPILE) $(ARGS) --all-extras --constraint requirements.txt -o requirements-dev.txt

tools: .venv/dev.stamp

# Without npm, the tests that need node-opcua are skipped.
peers: $(if $(shell command -v npm),$(NODE)/node_modules/.package-lock.json)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/runtime.stamp: requirements.txt pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --require-hashes -r requirements.txt
	$(BIN)/pip install --quiet --no-deps --editable .
	touch $@

.venv/dev.stamp: requirements-dev.txt .venv/runtime.stamp
	$(BIN)/pip install --quiet --require-hashes -r requirements-dev.txt
	touch $@

$(NODE)/node_modules/.package-lock.json: $(NODE)/package-lock.json
	cd $(NODE) && npm ci --no-audit --no-fund --ignore-scripts --omit=optional
