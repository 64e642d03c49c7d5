PYTHON ?= python3
BIN := .venv/bin
READY := .venv/ready

.PHONY: verify test test-slow atlas lint docs bench notebooks clean

verify: $(READY)
	$(BIN)/symcheck verify cir-nv --boost 1,2,3
	$(BIN)/symcheck verify heston-nv --boost 1,2

test: $(READY)
	$(BIN)/pytest -q -n 2 --dist worksteal -m "not slow"

# The long simulations and the spoiling of each claim's inputs, which `make test` leaves out.
test-slow: $(READY)
	$(BIN)/pytest -q -n 2 --dist worksteal -m slow

# Proves every built-in method, confirms it by simulation and changes each of its coefficients. `make test` runs a sample.
atlas: $(READY)
	ATLAS=all $(BIN)/pytest -q -n 2 tests/symcheck/schemes/test_atlas.py

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Any warning, such as a broken link or a page that the index lacks, fails the build.
docs: $(READY)
	$(BIN)/pip install --quiet --editable ".[docs]"
	rm -rf site
	$(BIN)/sphinx-build --quiet --fail-on-warning docs site
	@echo "Open site/index.html"

bench: $(READY)
	$(BIN)/pip install --quiet --editable ".[bench]"
	$(BIN)/python -m benchmarks

# JupyterLab strips the stored MathML and SVG from a notebook that it does not trust.
notebooks: $(READY)
	$(BIN)/pip install --quiet --editable ".[notebooks]"
	$(BIN)/jupyter trust proofs_notebooks/*.ipynb
	$(BIN)/jupyter lab proofs_notebooks

clean:
	rm -rf .venv site

$(READY): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@
