# Every target sets up what it needs in a virtual environment. It takes Python 3.10 or later
# and a C++17 compiler.

PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

# The first of the listed versions that pyenv or the path has.
installed = $(wildcard $(HOME)/.pyenv/versions/$(1).*/bin/python) $(shell command -v python$(1))
find_python = $(firstword $(foreach version,$(1),$(call installed,$(version))) python$(firstword $(1)))
PYTHON_OLDEST ?= $(call find_python,3.10)
PYTHON_NEWEST ?= $(call find_python,3.15 3.14 3.13)

# A change to any of these installs the package again, which compiles its kernels.
BUILD_INPUTS := pyproject.toml setup.py \
	$(shell find sm_artfima/_kernels -name '*.pyx' -o -name '*.pxd' -o -name '*.hpp')
INSTALL = $(BIN)/python -m pip install --disable-pip-version-check --quiet $(PIP_ARGS)

# Two targets test a build of their own, from its folder, so that the checkout is not imported.
INSTALL_APART = SM_ARTFIMA_BUILD=$(1) $(BIN)/python -m pip install --disable-pip-version-check \
	--quiet $(PIP_ARGS) --no-deps --upgrade --target build/$(1)/site .
PYTEST_APART = $(abspath $(BIN))/python -m pytest $(addprefix $(CURDIR)/tests/,$(1)) $(ARGS)
MARKS ?= not slow
KERNEL_TESTS := kernels likelihood process
TOO_SLOW := reference_fits or quadrature or intervals_cover or unit_circle or converges or flat_regions
# Python itself is not instrumented, so GCC's runtimes are loaded first and leaks are not reported.
SANITIZER_ENV = ASAN_OPTIONS=detect_leaks=0 UBSAN_OPTIONS=print_stacktrace=1 PYTHONMALLOC=malloc \
	LD_PRELOAD="$(foreach lib,libasan.so libstdc++.so,$(shell $(CXX) -print-file-name=$(lib)))"

.PHONY: help demo test test-slow test-sktime test-oldest test-newest test-portable sanitize \
	lint docs benchmark clean

help:  ## List the targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / {printf "make %-14s %s\n", $$1, $$2}' Makefile

demo: $(VENV)/.demo  ## Forecast Victoria's electricity demand, or CSV=path TARGET=column
	@$(BIN)/python examples/demo.py $(if $(CSV),"$(CSV)") $(if $(TARGET),--target "$(TARGET)") $(ARGS)

test: $(VENV)/.test  ## Run all but the slow tests; ARGS="..." goes to pytest
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist loadfile -m "$(MARKS)" $(ARGS)

test-slow:  ## Run the studies, the costly combinations of options, and the tests that start processes
	$(MAKE) test MARKS=slow

test-sktime: $(VENV)/.test  ## Run sktime's own checks of the forecaster
	$(BIN)/python .ci/check_sktime.py

test-oldest:  ## Run the tests on Python 3.10 with the oldest supported dependencies
	$(MAKE) test MARKS= VENV=.venv-oldest PYTHON=$(PYTHON_OLDEST) PIP_ARGS="--requirement .ci/oldest.txt"

test-newest:  ## Run the tests on the newest of Python 3.13 to 3.15, or PYTHON_NEWEST=path, with ArviZ 1.x
	$(MAKE) test MARKS= VENV=.venv-newest PYTHON=$(PYTHON_NEWEST) PIP_ARGS="'arviz>=1'"

test-portable: $(VENV)/.test  ## Test the kernels built as standard C++, with no type wider than double
	$(CXX) -std=c++17 -pedantic-errors -Wall -Wextra -Werror -fsyntax-only -DSMA_PORTABLE \
		-Ism_artfima/_kernels $(addprefix -include ,$(filter %.hpp,$(BUILD_INPUTS))) -x c++ /dev/null
	$(call INSTALL_APART,portable)
	cd build/portable/site && $(call PYTEST_APART,$(KERNEL_TESTS))

sanitize: $(VENV)/.test  ## Test the kernels under AddressSanitizer and UBSan; needs GCC on Linux
	$(call INSTALL_APART,sanitize)
	cd build/sanitize/site && $(SANITIZER_ENV) \
		$(call PYTEST_APART,$(KERNEL_TESTS) inference innovations trends) --capture=sys -k "not ($(TOO_SLOW))"

lint: $(VENV)/.dev  ## Check style and formatting of all code, and the package's types and layers
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.dev  ## Build the manual in docs/_build/html, with warnings as errors
	$(BIN)/python -m sphinx -W --keep-going -b html docs docs/_build/html

benchmark: $(VENV)/.test  ## Time the package against its baselines; ARGS="..." goes to the script
	$(BIN)/python benchmarks/run.py $(ARGS)

clean:  ## Remove the environments and everything built
	rm -rf .venv .venv-oldest .venv-newest build dist *.egg-info docs/_build docs/generated
	find sm_artfima/_kernels \( -name '*.cpp' -o -name '*.so' \) -delete

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.demo: $(BUILD_INPUTS) | $(BIN)/python
	@echo "Installing into $(VENV) and compiling the kernels, which takes a few minutes."
	$(INSTALL) --editable ".[demo]"
	@touch $@

# These name the package that is already installed, so pip adds its extras without compiling again.
$(VENV)/.test: $(VENV)/.demo
	$(INSTALL) "sm_artfima[test]"
	@touch $@

$(VENV)/.dev: $(VENV)/.test
	$(INSTALL) "sm_artfima[dev]"
	@touch $@
