PYTHON ?= python3
BIN := .venv/bin
INSTALL = PYTHON='$(PYTHON)' sh .ci/install

.PHONY: demo test lint bench lock

# The product alone.
.venv/installed: pyproject.toml requirements.lock
	$(INSTALL) --editable . pip
	touch $@

# The tools as well. Everything is compiled now, or with PYTHONDONTWRITEBYTECODE set each command of a test would do it.
.venv/ready: .venv/installed
	$(INSTALL) --editable '.[dev,postgres]'
	@$(INSTALL) python-sane 2>/dev/null \
		|| echo "python-sane was not built (it needs a C compiler and libsane-dev); SANE scanners are off."
	$(BIN)/python -m compileall -qq -j 0 .venv/lib || true
	touch $@

demo: .venv/installed
	rm -rf demo-station
	$(BIN)/shadelab --home demo-station demo $(DEMO_FLAGS)

# With bytecode written, pytest rewrites the asserts of a test file only when it has changed.
test: .venv/ready
	$(BIN)/python -m compileall -q acquire db drivers
	PYTHONDONTWRITEBYTECODE= $(BIN)/pytest -q -n auto --dist worksteal

lint: .venv/ready
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/ready
	$(BIN)/python -m benchmarks $(ONLY)

# The lock pins every package for every supported Python and platform. It needs uv, which `make test` installs.
lock:
	PATH="$(CURDIR)/$(BIN):$$PATH" uv pip compile pyproject.toml --quiet --all-extras --universal --python-version 3.11 \
		--no-header --no-annotate --output-file requirements.lock
