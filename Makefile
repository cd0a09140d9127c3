PYTHON ?= python3
BIN := .venv/bin
LOWEST := .venv/lowest

.PHONY: demo test test-lowest lint docs benchmark

demo: .venv/installed
	$(BIN)/gpu-eeg demo

test: .venv/installed-test .venv/operator/installed
	$(BIN)/pytest -q -n 2 --dist loadfile $(TESTS)

# Each `>=` of pyproject.toml becomes `==`, so the install fails if the lowest versions conflict.
# Their own dependencies stay at the newest versions, which deprecate some of what they call.
test-lowest: export NUMBA_CACHE_DIR := $(abspath $(LOWEST))/numba
test-lowest: | $(BIN)/uv
	$(PYTHON) -m venv --clear $(LOWEST)
	sed -nE 's/\[[a-z0-9,]+\]//g; s/>=/==/gp' pyproject.toml \
		| grep -oE '[a-z0-9-]+==[0-9.]+' > $(LOWEST)/versions.txt
	$(call install,$(LOWEST),--constraint $(LOWEST)/versions.txt --editable '.[cluster,formats]' \
		hypothesis pyedflib pytest)
	$(LOWEST)/bin/gpu-eeg demo --out $(LOWEST)/demo.zarr
	$(LOWEST)/bin/gpu-eeg compare $(LOWEST)/demo.zarr --by condition --paired subject
	for format in csv parquet xlsx; do \
		$(LOWEST)/bin/gpu-eeg export $(LOWEST)/demo.zarr --analysis complexity \
			--out $(LOWEST)/demo.$$format || exit; \
	done
	$(LOWEST)/bin/gpu-eeg info $(LOWEST)/demo.zarr --verify
	$(LOWEST)/bin/pytest -q -W ignore::DeprecationWarning tests/releases tests/readers

lint: .venv/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Every page is read anew, since Sphinx cannot tell when the code behind a generated part changes.
docs: .venv/installed-docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --doctree-dir build/doctrees docs build/docs
	@echo "The manual is in build/docs/index.html."

benchmark: .venv/installed-benchmark
	$(BIN)/python -m benchmarks $(DATA)

$(BIN)/uv:
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet uv

# uv is several times faster. pip is tried next, since only it knows a mirror in pip.conf.
install = $(BIN)/uv pip install --quiet --python $(1)/bin/python --compile-bytecode $(2) \
	|| $(1)/bin/pip install --quiet $(2)

.venv/installed: pyproject.toml | $(BIN)/uv
	$(call install,.venv,--editable .)
	touch $@

.venv/installed-%: pyproject.toml | $(BIN)/uv
	$(call install,.venv,--editable '.[$*]')
	touch $@ .venv/installed

# The tests read only the Kubernetes operator's schemas, so it is kept off the import path.
.venv/operator/installed: | $(BIN)/uv
	$(call install,.venv,--no-deps --target $(@D) dask-kubernetes)
	touch $@
