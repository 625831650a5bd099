# Every target first sets up .venv, once.
PYTHON ?= python3
BIN := .venv/bin
STAMP := .venv/.installed

.PHONY: test lint demo docs

# One thread for each worker, so that the workers do not compete for cores.
test: $(STAMP)
	OMP_NUM_THREADS=1 $(BIN)/python -m pytest -n 2

lint: $(STAMP)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

demo: $(STAMP)
	$(BIN)/python examples/demo.py

docs: $(STAMP)
	$(BIN)/python -m sphinx -W --keep-going -b html docs docs/_build

# torch goes in first, so that no other package pulls in a different, much larger build.
# Where the tested version has no wheel, the next line takes one from the range in setup.cfg.
$(STAMP): setup.cfg constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet torch==2.13.0 \
		|| echo "torch 2.13.0 could not be installed; trying another version."
	$(BIN)/python -m pip install --quiet -c constraints.txt -e ".[test,docs,dev]"
	touch $@
