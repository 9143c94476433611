PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin

.PHONY: demo test lint bench plugin test-qgis test-qgis-3.40

demo: $(VENV)/ready
	$(BIN)/georef demo

test: $(VENV)/ready
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 2

lint: $(VENV)/ready
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: $(VENV)/ready
	$(BIN)/python -m benchmarks $(ONLY)

plugin:
	$(PYTHON) scripts/build_plugin.py $(if $(EMAIL),--email "$(EMAIL)") $(if $(REPOSITORY),--repository "$(REPOSITORY)")

test-qgis: plugin
	scripts/apt_install.sh qgis python3-qgis python3-pytest python3-venv xvfb xauth fonts-dejavu-core
	scripts/in_qgis.sh -q tests/in_qgis

test-qgis-3.40: plugin
	scripts/in_trixie.sh scripts/in_qgis.sh -q tests/in_qgis

$(VENV)/ready: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable ".[all,dev]"
	touch $@
