PYTHON ?= python3
VENV ?= .venv
TEST_VENV ?= .venv-test

.PHONY: demo test lint docs clean

demo: $(VENV)/linked
	@$(VENV)/bin/fl-alloc compare --schemes all --columns status,energy,compute,upload,time,eta,excess,rounds,steps

# Each core has a test process, so BLAS threads would only fight over them.
test: $(TEST_VENV)/linked
	OMP_NUM_THREADS=1 $(TEST_VENV)/bin/pytest -n auto

lint: $(TEST_VENV)/linked
	$(TEST_VENV)/bin/ruff check .
	$(TEST_VENV)/bin/ruff format --check .
	cd $(TEST_VENV)/linked && ../bin/mypy --config-file "$(CURDIR)/pyproject.toml" fl_alloc
	cd $(TEST_VENV)/linked && ../bin/lint-imports "$(CURDIR)/pyproject.toml"

docs: $(TEST_VENV)/linked
	$(TEST_VENV)/bin/python docs/site/build.py build/site
	@echo "Open build/site/index.html"

clean:
	rm -rf .venv .venv-test build *.egg-info

# Python compiles the few modules that it imports; pip would do every file of every package.
$(VENV)/installed: EXTRAS =
$(TEST_VENV)/installed: EXTRAS = [dev]
$(VENV)/installed $(TEST_VENV)/installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "fl-alloc needs Python 3.11 or later. Name one, as in: make demo PYTHON=python3.12")'
	@echo "Installing into $(@D). This takes a minute or two, once." >&2
	@$(PYTHON) -m venv $(@D)
	@$(@D)/bin/pip install --quiet --no-compile --disable-pip-version-check --editable ".$(EXTRAS)"
	@touch $@

# Editors and mypy cannot follow an editable install that maps three folders to one package. These
# links show them the layout of the wheel, and lead to the files of the clone.
$(VENV)/linked $(TEST_VENV)/linked: %/linked: %/installed fl_alloc
	@rm -rf $@ && mkdir -p $@/fl_alloc
	@for part in $(filter-out %/__pycache__,$(wildcard fl_alloc/*)) baselines experiments; do \
		ln -s "$(CURDIR)/$$part" $@/fl_alloc/; done
	@(cd $@ && pwd) > "$$($*/bin/python -c 'import site; print(site.getsitepackages()[0])')/fl_alloc_linked.pth"
