PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint benchmark

demo: .venv/installed
	$(BIN)/gpu-eeg demo

test: .venv/installed-test
	$(BIN)/pytest -q -n 2 --dist loadfile

lint: .venv/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmark: .venv/installed-benchmark
	$(BIN)/python -m benchmarks $(DATA)

$(BIN)/uv:
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet uv

# uv is several times faster. pip is tried next, since only it knows a mirror in pip.conf.
install = $(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode --editable $(1) \
	|| $(BIN)/pip install --quiet --editable $(1)

.venv/installed: pyproject.toml | $(BIN)/uv
	$(call install,.)
	touch $@

.venv/installed-%: pyproject.toml | $(BIN)/uv
	$(call install,'.[$*]')
	touch $@ .venv/installed
