# Each target makes the virtual environment that it needs. PYTHON must be 3.11 or later.
PYTHON ?= python3
# For `make newest`: the latest python3.N on the PATH, or else PYTHON.
NEWEST ?= $(or $(shell for n in $$(seq 20 -1 11); do python3.$$n -V >/dev/null 2>&1 && echo python3.$$n && break; done),$(PYTHON))

.PHONY: demo test lint docs bench oldest newest clean

demo: .venv-demo/ready
	mkdir -p build
	.venv-demo/bin/fdeframe run examples/sine-decay.toml --plot build/demo.png

test: .venv/ready
	.venv/bin/pytest --numprocesses 2

lint: .venv/ready
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy

docs: .venv/ready
	.venv/bin/sphinx-build --fail-on-warning --quiet docs build/html

bench: .venv-bench/ready
	.venv-bench/bin/python tests/benchmarks/run.py $(ONLY)

# The extra `special` asks for NumPy 2, so its one package is installed apart.
oldest:
	$(PYTHON) -m venv --clear .venv-oldest
	.venv-oldest/bin/python -m pip install --quiet --editable ".[symbolic,data,cluster,posterior,shapes,docs]" \
		hatchling hypothesis ipykernel mpmath nbformat pytest pytest-xdist \
		$$(sed '1,/^dependencies/d' pyproject.toml | grep -o '"[a-z-]*>=[0-9.]*' | sed 's/"//; s/>=/==/')
	.venv-oldest/bin/python -m pip install --quiet --no-deps pymittagleffler
	.venv-oldest/bin/pytest --numprocesses 2

newest:
	$(NEWEST) -m venv --clear .venv-newest
	.venv-newest/bin/python -V
	.venv-newest/bin/python -m pip install --quiet --editable ".[test]"
	.venv-newest/bin/pytest --numprocesses 2

clean:
	rm -rf build dist docs/_generated .venv .venv-*

.venv/ready: EXTRAS = [dev]
.venv-bench/ready: EXTRAS = [bench]
%/ready: pyproject.toml
	$(PYTHON) -m venv $*
	$*/bin/python -m pip install --quiet --editable ".$(EXTRAS)"
	touch $@
