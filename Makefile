PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint bench lock

.venv/ready: pyproject.toml requirements.lock
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint requirements.lock --editable '.[dev,postgres]'
	@$(BIN)/pip install --quiet --constraint requirements.lock python-sane 2>/dev/null \
		|| echo "python-sane was not built (it needs a C compiler and libsane-dev); SANE scanners are off."
	touch $@

demo: .venv/ready
	rm -rf demo-station
	$(BIN)/shadelab --home demo-station demo $(DEMO_FLAGS)

# Compiled first, or with PYTHONDONTWRITEBYTECODE set every command that a test starts would compile its own imports.
test: .venv/ready
	$(BIN)/python -m compileall -q acquire db drivers
	$(BIN)/pytest -q -n auto --dist worksteal

lint: .venv/ready
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/ready
	$(BIN)/python -m benchmarks $(ONLY)

# Needs uv. The lock pins every package for every supported Python and platform.
lock:
	uv pip compile pyproject.toml --quiet --all-extras --universal --python-version 3.11 \
		--no-header --no-annotate --output-file requirements.lock
