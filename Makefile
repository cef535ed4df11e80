# Each target does its own set-up, in .venv. It needs Python 3.11 or later.
PYTHON ?= python3
BIN := .venv/bin
PORTS := esp32 rp2

.PHONY: install demo test test-slow lint mutate wheel clean

install: .venv/.installed

demo: install
	$(BIN)/wcv demo

test: MARKED := not slow
test-slow: MARKED := slow
test test-slow: .venv/.testable
	@# Many tests start Python afresh, and others wait in real time.
	@$(BIN)/python -m compileall -q companion firmware models protocol
	$(BIN)/pytest --numprocesses 3 --dist worksteal -m '$(MARKED)'

lint: .venv/.lintable
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/oxlint --config .ci/oxlint.json --deny-warnings companion/wcv/dashboard/static
	$(BIN)/lint-imports
	$(BIN)/mypy
	for port in $(PORTS); do \
		MYPYPATH=.stubs/$$port $(BIN)/mypy --config-file .ci/mypy-firmware.ini --platform $$port \
			--custom-typeshed-dir .stubs/$$port --cache-dir .mypy_cache/$$port || exit 1; \
	done

mutate: .venv/.testable
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[mutate]'
	$(BIN)/python -m tests.mutation.run

wheel: install
	$(BIN)/pip wheel --quiet --no-deps --wheel-dir dist .

clean:
	rm -rf .venv .stubs dist

.venv/.installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "wcv needs Python 3.11 or later: try make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	touch $@

.venv/.testable: .venv/.installed
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[test]'
	touch $@

.venv/.lintable: .venv/.testable
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[lint]'
	$(BIN)/pip install --quiet --upgrade --target .stubs/esp32 'micropython-esp32-stubs~=1.29.0'
	$(BIN)/pip install --quiet --upgrade --target .stubs/rp2 'micropython-rp2-rpi-pico-w-stubs~=1.29.0'
	touch $@
