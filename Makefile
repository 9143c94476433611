PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
QGIS_PACKAGES := qgis python3-qgis python3-pytest python3-venv xvfb xauth fonts-dejavu-core
WINDOWS_TESTS := tests/test_plugin_environment.py tests/test_worker.py tests/core tests/jobs tests/raster/test_files.py \
	tests/cli/test_commands.py tests/cli/test_failures.py tests/cli/test_radar.py

# The tests start many processes, and each would compile the library anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo docs test test-slow lint bench plugin qgis test-qgis test-qgis-3.40 test-qgis-3.44 test-windows test-wheel test-git test-oldest test-released

demo: $(VENV)/ready
	$(BIN)/georef demo

test: $(VENV)/ready
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 2

test-slow: $(VENV)/ready
	$(BIN)/pytest -q -m slow

lint: $(VENV)/ready
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: $(VENV)/ready
	$(BIN)/mkdocs build

bench: $(VENV)/ready
	$(BIN)/python -m benchmarks $(ONLY)

plugin:
	$(if $(wildcard $(VENV)/ready),$(BIN)/python,$(PYTHON)) scripts/build_plugin.py $(if $(EMAIL),--email "$(EMAIL)") $(if $(REPOSITORY),--repository "$(REPOSITORY)")

qgis:
	scripts/apt_install.sh $(QGIS_PACKAGES)

test-qgis: plugin qgis
	scripts/in_qgis.sh -q tests/in_qgis

test-qgis-3.40: plugin
	PACKAGES="$(QGIS_PACKAGES)" scripts/in_trixie.sh scripts/in_qgis.sh -q tests/in_qgis

test-qgis-3.44: plugin qgis
	scripts/in_qgis_344.sh -q tests/in_qgis

# The demos, a batch, the worker, and the tests that touch files and processes.
test-windows: $(VENV)/ready
	scripts/in_wine.sh -m pytest -q -n 2 -p no:cacheprovider $(WINDOWS_TESTS)

test-wheel test-git:
	PYTHON=$(PYTHON) scripts/check_install.sh $(@:test-%=%)

test-released: $(VENV)/ready
	if [ -d ../shared ]; then $(BIN)/python ../shared/released/check.py; else echo "skipped: ../shared is absent"; fi

test-oldest:
	scripts/test_oldest.sh

$(VENV)/ready: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable ".[all,dev]"
	touch $@
