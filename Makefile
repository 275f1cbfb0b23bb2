# Each target makes the virtual environment that it needs. PYTHON must be 3.11 or later.
PYTHON ?= python3

.PHONY: demo test lint docs bench oldest clean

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

oldest:
	$(PYTHON) -m venv --clear .venv-oldest
	.venv-oldest/bin/python -m pip install --quiet --editable ".[all,docs]" hatchling hypothesis mpmath pytest scikit-fem \
		$$(sed '1,/^dependencies/d' pyproject.toml | grep -o '"[a-z-]*>=[0-9.]*' | sed 's/"//; s/>=/==/')
	.venv-oldest/bin/python -m pip install --quiet --no-deps pymittagleffler
	.venv-oldest/bin/pytest

clean:
	rm -rf build dist docs/_generated .venv .venv-*

.venv/ready: EXTRAS = [dev]
.venv-bench/ready: EXTRAS = [bench]
%/ready: pyproject.toml
	$(PYTHON) -m venv $*
	$*/bin/python -m pip install --quiet --editable ".$(EXTRAS)"
	touch $@
