PYTHON ?= python3
BIN := .venv/bin

.PHONY: serve install test test-install test-citus test-firefox check bench

serve: .venv/.runtime
	@COLLECTOR_GEO_UPDATE=$${COLLECTOR_GEO_UPDATE:-monthly} $(BIN)/collector serve $(ARGS)

install: .venv/.development

test: .venv/.development
	@scripts/system-packages test
	@$(MAKE) --no-print-directory tracker/node_modules/.installed tests/sdks/node_modules/.installed \
	  || echo "Tests that need Node are skipped."
	@$(BIN)/python -m compileall -q collector
	$(BIN)/pytest -n 2 --dist loadfile $(ARGS)

test-install: .venv/.development
	@scripts/system-packages test
	$(BIN)/pytest -n 2 tests/install/test_install.py

test-firefox: .venv/.development
	@scripts/system-packages firefox
	$(BIN)/pytest tests/browser/firefox/test_firefox.py

test-citus: .venv/.development
	$(BIN)/pytest --citus -k 'postgres or citus or identity' \
	  $(addprefix tests/,citus store identity dialects faults api lake) $(ARGS)

check: .venv/.development tracker/node_modules/.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/deptry collector
	npm --prefix tracker run --silent check

bench: .venv/.development
	@scripts/system-packages postgres
	$(BIN)/python -m bench $(ARGS)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Collector needs Python 3.11 or later.")'
	$(PYTHON) -m venv .venv

.venv/.runtime: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	@touch $@

.venv/.development: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[content,postgres,s3,test,lint]'
	@touch $@ .venv/.runtime

%/node_modules/.installed: %/package-lock.json
	@scripts/system-packages node
	npm --prefix $* ci --silent
	@touch $@
