# Every target sets up what it needs in .venv. Only Python 3.11 is required.
PYTHON ?= $(shell command -v python3.11 || command -v python3)
VENV ?= .venv
BIN := $(VENV)/bin
LAYERS := cli flows instances models schemas tasks warehouse

.PHONY: demo test test-fast lint reference docs bench

demo: $(VENV)/.installed
	$(BIN)/greenlane plan demo
	@report=$$($(BIN)/greenlane report latest) && echo && echo "Open the report in a browser: $$report"

# Tests start the command hundreds of times, so its bytecode is compiled first, even where Python is set not to keep any.
test: $(VENV)/.installed-dev
	$(BIN)/python -m compileall -q $(LAYERS)
	$(BIN)/pytest -n 2 --dist worksteal $(PYTEST_FLAGS)

test-fast: PYTEST_FLAGS = -m "not (server or browser or install or slow)"
test-fast: test

# mypy and import-linter need a folder named greenlane, so they get a link to the checkout from outside it.
lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	link=$$(mktemp -d) && trap 'rm -r "$$link"' EXIT && ln -s "$(CURDIR)" "$$link/greenlane" && \
	MYPYPATH="$$link" $(BIN)/mypy $(LAYERS:%=-p greenlane.%) && PYTHONPATH="$$link" $(BIN)/lint-imports

# Run it on an idle machine. PUBLIC names the folder of published benchmark files; without it those parts are left out.
bench: $(VENV)/.installed-dev
	status=0; \
	for script in overhead sweeps reading report routing sourcing traceability ledger storage pathway; do \
		$(BIN)/python benchmarks/$$script.py || status=1; \
	done; \
	$(BIN)/python benchmarks/uncertainty.py $(if $(PUBLIC),--public "$(PUBLIC)") || status=1; \
	$(BIN)/python benchmarks/large.py --jobs 2 $(if $(PUBLIC),--public "$(PUBLIC)") || status=1; \
	GREENLANE_PUBLIC="$(PUBLIC)" $(BIN)/python benchmarks/greenfield.py || status=1; \
	for script in $(if $(PUBLIC),published routing_prodhon); do \
		$(BIN)/python benchmarks/$$script.py "$(PUBLIC)" || status=1; \
	done; \
	exit $$status

reference: $(VENV)/.installed
	$(BIN)/python docs/make_reference.py

# With --strict, a broken link fails the build.
docs: $(VENV)/.installed-dev
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt -e .
	touch $@

$(VENV)/.installed-dev: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt -e '.[dev]'
	touch $@ $(VENV)/.installed
