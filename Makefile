# Needs only Python 3.11 or newer. Everything else goes into .uv/ and .venv/, from the lock file.
PYTHON ?= python3
UV := .uv/bin/uv
RUN := $(UV) run --locked --python $(PYTHON)

.PHONY: demo test lint wheel docs bench endurance lottery

demo: $(UV)
	$(RUN) hilbench demo

test: lint
	$(RUN) pytest -n auto --dist worksteal

lint: $(UV)
	$(RUN) ruff check
	$(RUN) ruff format --check
	$(RUN) mypy
	$(RUN) lint-imports

# Installs a wheel, with nothing of this checkout in reach, and uses its templates, profiles and stylesheet.
wheel: $(UV)
	set -e; folder=$$(mktemp -d); trap 'rm -rf "$$folder"' EXIT; \
	$(UV) build --quiet --python $(PYTHON) --out-dir $$folder; \
	$(UV) export --quiet --locked --no-dev --no-emit-project --output-file $$folder/locked.txt; \
	$(UV) venv --quiet --python $(PYTHON) $$folder/env; \
	$(UV) pip install --quiet --python $$folder/env -r $$folder/locked.txt; \
	$(UV) pip install --quiet --python $$folder/env $$folder/*.whl; \
	cp tests/installed.py $$folder; cd $$folder; env/bin/python installed.py

docs: $(UV)
	$(RUN) python docs/make_reference.py
	$(RUN) python docs/make_images.py

# make lottery DRAWS=50 PROTOCOLS="tension saw-*"    or, for one draw and its command line: PROTOCOLS=tension REPEAT=7
DRAWS ?= 300
lottery: $(UV)
	set -f; $(RUN) python -m tests.lottery $(PROTOCOLS) --draws $(DRAWS) $(if $(FIRST),--first $(FIRST)) $(if $(REPEAT),--repeat $(REPEAT))

BENCHMARKS ?= recording spectra rainflow_speed shock_spectrum reading analysis_memory start_up dashboard trip_latency stopping
bench: $(UV)
	@missed=; for name in $(BENCHMARKS); do \
		$(RUN) --quiet --group peers python -m benchmarks.$$name || missed="$$missed $$name"; \
	done; [ -z "$$missed" ] || { echo "Failed or missed its target:$$missed"; exit 1; }

endurance: $(UV)
	$(RUN) python -m benchmarks.endurance_fatigue
	$(RUN) python -m benchmarks.endurance_real_time
	$(RUN) python -m benchmarks.week_of_fatigue

# Debian's Python comes without pip in a venv, or with no pip at all, so both ways are tried.
$(UV):
	($(PYTHON) -m venv .uv && .uv/bin/python -m pip install --quiet uv) || $(PYTHON) -m pip install --quiet --target .uv uv
