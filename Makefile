# Everything is set up and built inside $(VENV). docs/development.md explains the variables.
export VENV ?= .venv
export ORT_DISABLE_TELEMETRY ?= 1
RUN := scripts/run
COLCON := $(RUN) python -m colcon --log-base $(VENV)/colcon/log
BASES := --paths . --build-base $(VENV)/colcon/build --install-base $(VENV)/colcon/install

.PHONY: build demo test colcon-test install-test lint clean

build: $(VENV)/has-tools
	$(COLCON) build $(BASES) --cmake-args -DCMAKE_BUILD_TYPE=Release \
		-DPython3_EXECUTABLE=$(abspath $(VENV))/bin/python -Wno-dev --no-warn-unused-cli

demo: build
	$(RUN) clc demo --ros --plot out/demo.png --report out/demo.html

# A safe path keeps the source tree off sys.path, so only the built copy needs compiling.
test: $(VENV)/has-dev build
	PYTHONSAFEPATH=1 $(RUN) python -m clc_lane_detection.cli.precompile
	PYTHONSAFEPATH=1 $(RUN) python -m pytest -n 3 --dist loadgroup --no-loadscope-reorder

colcon-test: $(VENV)/has-dev build
	$(COLCON) test $(BASES) --return-code-on-test-failure

install-test:
	scripts/try_install ubuntu-22.04
	scripts/try_install ubuntu-24.04
	scripts/try_install debian

lint: $(VENV)/has-dev
	$(RUN) ruff check .
	$(RUN) ruff format --check .
	$(RUN) mypy

$(VENV)/has-%: setup.cfg scripts/setup
	scripts/setup $*
	touch $@ $(VENV)/has-tools

clean:
	rm -rf $(VENV)/colcon out
