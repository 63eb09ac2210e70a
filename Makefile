# Each target sets up what it needs. See docs/development.md.

PYTHON ?= python3
PYTEST_ARGS ?= --numprocesses 2 --timeout 300
ACCURACY_VENV ?= .venv-accuracy
PEERS_VENV ?= .venv-peers

# The path of a Python of that version, on PATH or under pyenv; empty if there is none.
find_python = $(shell for python in python$(1) "$$(pyenv root 2>/dev/null)"/versions/$(1).*/bin/python; \
	do "$$python" -c "import ensurepip" 2>/dev/null && command -v "$$python" && break; done)

ifdef ROS_DISTRO
VENV := .venv-sourced-$(ROS_DISTRO)
VENV_OPTIONS := --system-site-packages
EXTRAS := offline
else
VENV := .venv
EXTRAS := ros,offline
GENERATORS := -r test/requirements/jazzy.txt
endif

REQUIREMENTS := setup.py $(wildcard test/requirements/*.txt)
PIP_INSTALL := -m pip install --quiet --no-compile
PYTEST := -m pytest $(PYTEST_ARGS)
WITHOUT_SOURCED_ROS := env -u PYTHONPATH -u LD_LIBRARY_PATH -u AMENT_PREFIX_PATH -u CMAKE_PREFIX_PATH -u ROS_DISTRO

# A venv with the ROS wheels sets this for its own process only.
unexport _ROS_WHEELS_BOOTSTRAP_COMPLETE

.PHONY: demo test test-kilted test-humble test-hota accuracy peers lint docs clean

demo: $(VENV)/.installed
	$(VENV)/bin/python -m kalman_tracker.demo --plot build/demo.png

test: $(VENV)/.test-tools
	$(VENV)/bin/python test/support/ros_interfaces.py
	test/isolated $(VENV)/bin/python $(PYTEST)

test-kilted: .venv-kilted/.installed
	$(WITHOUT_SOURCED_ROS) .venv-kilted/bin/python test/support/ros_interfaces.py
	$(WITHOUT_SOURCED_ROS) test/isolated .venv-kilted/bin/python $(PYTEST) test/ros test/node test/demo

ifneq ($(call find_python,3.10),)
test-humble: .venv-humble/.installed
	$(WITHOUT_SOURCED_ROS) test/isolated .venv-humble/bin/python $(PYTEST) --ignore test/ros --ignore test/node --ignore test/demo
else
test-humble:
	@echo "There is no Python 3.10 here, so Humble's versions are not tested."
endif

test-hota: $(ACCURACY_VENV)/.installed
	$(WITHOUT_SOURCED_ROS) PYTHONPATH=. $(ACCURACY_VENV)/bin/python benchmarks/hota_check.py

ifdef DATA
accuracy: $(ACCURACY_VENV)/.installed
	$(WITHOUT_SOURCED_ROS) PYTHONPATH=. $(ACCURACY_VENV)/bin/python benchmarks/accuracy_check.py "$(DATA)" $(ACCURACY_ARGS)

peers: $(PEERS_VENV)/.installed
	$(WITHOUT_SOURCED_ROS) PYTHONPATH=. OPENBLAS_NUM_THREADS=1 $(PEERS_VENV)/bin/python benchmarks/peers.py "$(DATA)" $(PEERS_ARGS)
else
accuracy peers:
	$(error Name the folder of public data: make $@ DATA=FOLDER. See docs/accuracy.md)
endif

lint: $(VENV)/.test-tools
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy
	$(VENV)/bin/lint-imports

docs: $(VENV)/.installed
	$(VENV)/bin/python -m kalman_tracker.parameters.reference docs/parameters.md

clean:
	rm -rf .venv .venv-* build *.egg-info

$(VENV)/.installed: setup.py
	$(PYTHON) -m venv $(VENV_OPTIONS) $(VENV)
	$(VENV)/bin/python $(PIP_INSTALL) --editable ".[$(EXTRAS)]"
	touch $@

$(VENV)/.test-tools: $(VENV)/.installed $(REQUIREMENTS)
	$(VENV)/bin/python $(PIP_INSTALL) $(GENERATORS) -r test/requirements/tests.txt -r test/requirements/lint.txt
	touch $@

# TrackEval needs a newer NumPy than ROS ships. The package is not installed here, so checkouts can share it.
$(ACCURACY_VENV)/.installed: benchmarks/requirements.txt
	$(PYTHON) -m venv $(@D)
	$(WITHOUT_SOURCED_ROS) $(@D)/bin/python $(PIP_INSTALL) -r $<
	touch $@

# norfair asks for NumPy 1, and gives the same tracks with NumPy 2.
$(PEERS_VENV)/.installed: benchmarks/requirements-peers.txt benchmarks/requirements.txt
	$(PYTHON) -m venv $(@D)
	$(WITHOUT_SOURCED_ROS) $(@D)/bin/python $(PIP_INSTALL) -r $<
	$(WITHOUT_SOURCED_ROS) $(@D)/bin/python $(PIP_INSTALL) --no-deps norfair==2.3.0
	touch $@

.venv-humble/.installed: VERSION := 3.10
.venv-kilted/.installed: VERSION := 3.12
.venv-humble/.installed .venv-kilted/.installed: .venv-%/.installed: $(REQUIREMENTS)
	"$(or $(call find_python,$(VERSION)),$(PYTHON))" -m venv $(@D)
	$(WITHOUT_SOURCED_ROS) $(@D)/bin/python $(PIP_INSTALL) --editable ".[offline]" \
		-r test/requirements/$*.txt -r test/requirements/tests.txt
	touch $@
