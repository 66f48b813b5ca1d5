PYTHON ?= python3
BIN := .venv/bin

.PHONY: setup demo test test-slow lint docs pictures kernels papers benchmarks

setup: .venv/.installed

.venv/.installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "faintwave needs Python 3.11 or later. Try: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@

# A real FDSN server for the tests. It needs an older pymseed than faintwave does.
.venv-fdsn/.installed:
	$(PYTHON) -m venv .venv-fdsn
	.venv-fdsn/bin/python -m pip install --quiet portable-fdsnws-dataselect==2.0.2 mseedindex==3.0.8 pymseed==0.9.6
	touch $@

demo: setup
	$(BIN)/faintwave demo

# One process more than two cores can run, since the live tests mostly wait.
test: setup .venv-fdsn/.installed
	$(BIN)/pytest --quiet --numprocesses 3 --dist loadgroup --no-loadscope-reorder -m 'not slow'

test-slow: setup
	$(BIN)/pytest --quiet --numprocesses 2 -m slow

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: setup
	$(BIN)/python docs/scripts/write_config_page.py
	$(BIN)/python docs/scripts/write_api_page.py
	$(BIN)/mkdocs build

pictures: setup
	MPLBACKEND=agg PYTHONPATH=. $(BIN)/python docs/scripts/draw_pictures.py

# The list from which a second core compiles during the first demo.
kernels: setup
	cache=$$(mktemp -d) && NUMBA_CACHE_DIR=$$cache $(BIN)/python -m benchmarks.support.demo_kernels > $$cache/list \
		&& cp $$cache/list src/faintwave/api/demo_kernels.txt && rm -r $$cache

PAPERS := strombolian empirical_table triggers array_detection separation monitor
OTHERS := events unrest family_life tremor health classes monitoring_cost locations network_rate swarm_rate coincidence_peer default_speed cluster own_parts speed false_alarms sensitivity multichannel trigger_speed array_speed archive run_growth live soak large_run alarms first_demo

papers: setup
	$(BIN)/pytest --quiet tests/methods/thresholds/test_paper.py tests/evaluation/simulation tests/methods/detectors/test_vineda.py tests/evaluation
	for name in $(PAPERS); do $(BIN)/python -m benchmarks.$$name || exit; done

benchmarks: setup
	for name in $(PAPERS) $(OTHERS); do $(BIN)/python -m benchmarks.$$name || exit; done
