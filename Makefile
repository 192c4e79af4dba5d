PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test warm lint reference benchmarks install

demo: install
	$(BIN)/trajflow serve

test: warm
	$(BIN)/python -m pytest -n 2 --dist loadfile

# Compiling once beforehand spares each test process from doing it.
warm: install
	$(BIN)/python -m trajflow_app.warm_up

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

reference: install
	$(BIN)/pdoc --docformat google --no-show-source -o build/reference trajflow_core \
		$(addprefix trajflow_core.,read match align ask scale synthetic) '!trajflow_core\.\w+\.'

benchmarks: install
	$(BIN)/python -m benchmarks

install: .venv/installed .venv/compiled

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@

# Numba would keep a compiled loop that calls a changed one in another file.
.venv/compiled: $(shell find trajflow_core -name '*.py') | .venv/installed
	find trajflow_core -name '*.nb[ci]' -delete
	touch $@
