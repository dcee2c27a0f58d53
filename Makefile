# `demo` and `test` need only Python 3.11 or later: each makes its own virtual environment.

PYTHON ?= python3
PYTEST_FLAGS ?=
CUDA ?= 13
TEST_VENV ?= .venv-test

.PHONY: demo test gpu lint clean

demo: .venv/installed
	.venv/bin/stream-defence demo

test: $(TEST_VENV)/installed
	$(TEST_VENV)/bin/python -m pytest $(PYTEST_FLAGS)

# Fails without a GPU. The demo then gives each back end's gain and speed on the same clip.
gpu: .venv-cuda$(CUDA)/installed
	STREAM_DEFENCE_REQUIRE_GPU=1 $(<D)/bin/python -m pytest tests/backends $(PYTEST_FLAGS)
	cd $(<D) && bin/stream-defence demo --overwrite --backend cpu
	cd $(<D) && bin/stream-defence demo --overwrite --backend cuda

lint: $(TEST_VENV)/installed
	$(TEST_VENV)/bin/ruff check .
	$(TEST_VENV)/bin/ruff format --check .
	$(TEST_VENV)/bin/mypy

clean:
	rm -rf .venv .venv-test .venv-ci .venv-cuda* dist

define install
	@$(PYTHON) -c 'import sys; sys.exit(None if sys.version_info >= (3, 11) else \
		"Python 3.11 or later is needed: choose one with, say, make PYTHON=python3.12")'
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet --disable-pip-version-check --editable '.$(EXTRAS)'
	@touch $@
endef

.venv/installed: pyproject.toml
	$(install)

$(TEST_VENV)/installed: EXTRAS = [test,lint]
$(TEST_VENV)/installed: pyproject.toml
	$(install)

# In two steps, as ONNX Runtime's GPU build has to be installed after the plain one.
.venv-cuda$(CUDA)/installed: EXTRAS = [test]
.venv-cuda$(CUDA)/installed: pyproject.toml
	$(install)
	$(@D)/bin/python -m pip install --quiet --editable '.[cuda$(CUDA)]' || { rm $@; false; }
