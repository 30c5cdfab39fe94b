# Each target sets up what it needs in .venv, at the versions in constraints.txt.
#   make paper                 the paper's table and figure, in results/paper/
#   make study                 everything that config/config.yaml asks for, with no network
#   make reproduce             the same from PNNL's .glm files; MIRROR=FOLDER avoids the download
#   make study ARGS="-- -n"    pass arguments to `feedersense study`
#   make docs                  the manual as a site, in site/index.html
#   make publish               copy the tables and figures that the docs show to results/published/

PYTHON ?= python3
RUN := .venv/bin/python -m
INSTALL := pip install --quiet --no-compile --constraint constraints.txt
# In place of pip's own byte-compiling, which uses one core and spends half its time on tests.
BYTECODE = $(@D)/bin/python -m compileall -qq -j0 -x /tests/ $(@D)/lib src > /dev/null 2>&1 || true
PYTEST := $(RUN) pytest --numprocesses auto --maxprocesses 8 --dist worksteal
PINS := pyproject.toml constraints.txt

.PHONY: install paper study reproduce publish docs pictures lint format benchmarks
.PHONY: test test-long test-cluster test-conda test-oldest test-wheel

install: .venv/compiled

# The paper's method needs few of the kernels, so this does not wait for all of them to compile.
paper: .venv/installed
	$(RUN) snakemake --cores all paper $(ARGS)

study: .venv/compiled
	$(RUN) feedersense study $(ARGS)

reproduce: .venv/compiled
	$(RUN) feedersense study --fetch $(if $(MIRROR),--mirror "$(MIRROR)") $(ARGS)

publish: study paper
	cd results && cp headline.csv claims.csv sensitivity.csv interpretations.csv figures/*.png published/
	cp results/paper/density_vs_error.png results/published/paper.png

docs: .venv/installed-docs
	$(RUN) mkdocs build

pictures: .venv/compiled
	.venv/bin/python website/pictures.py

test: .venv/compiled .venv/installed-test .venv/installed-docs .venv/installed-simulator
	$(PYTEST) -m "not long" $(ARGS)

test-long: .venv/compiled .venv/installed-test .venv/installed-simulator
	$(PYTEST) -m long $(ARGS)

# It has an environment of its own, because Snakemake's Slurm plugin calls Slurm at every start.
test-cluster: .venv-cluster/installed
	bash tests/cluster.sh .venv-cluster/bin/python

# So has this: the oldest Snakemake that we declare, and the older pandas that pandapower needs.
test-oldest: .venv-oldest/installed
	.venv-oldest/bin/python -m pytest tests/formats/test_against_pandapower.py tests/study/test_module.py

# This needs micromamba, mamba or conda.
test-conda:
	bash tests/conda.sh

test-wheel: .venv/installed
	bash tests/wheel.sh .venv/bin/python

lint: .venv/installed-lint
	$(RUN) ruff check .
	$(RUN) ruff format --check .
	$(RUN) mypy
	.venv/bin/lint-imports --no-cache --no-logo
	PATH="$$PWD/.venv/bin:$$PATH" snakefmt --check Snakefile workflow
	.venv/bin/python tests/lint_workflow.py

format: .venv/installed-lint
	$(RUN) ruff check --fix-only .
	$(RUN) ruff format .
	PATH="$$PWD/.venv/bin:$$PATH" snakefmt Snakefile workflow

benchmarks: .venv/compiled .venv/installed-benchmark
	for name in reading placement planning lines exactness calibration detection monitoring real_loads field mishaps ablation open_phase weights gasps allocation messages fleet physics batch startup first_run; do \
		.venv/bin/python benchmarks/$$name.py || exit; done

.venv/installed: $(PINS)
	@$(PYTHON) -c 'import sys; sys.exit(0 if (3, 11) <= sys.version_info < (3, 14) else "The pinned versions need Python 3.11 to 3.13; set PYTHON=")'
	test -x .venv/bin/python || $(PYTHON) -m venv .venv
	$(RUN) $(INSTALL) --only-binary dss-python-backend --editable ".[opendss]" || \
		{ echo "Going on without OpenDSS"; $(RUN) $(INSTALL) --editable .; }
	@$(BYTECODE)
	touch $@

# Side by side. Otherwise each of the first jobs would compile the same ones.
VILLAGE := import feedersense as f; v = f.read_feeder("village"); d = f.simulate_days(v, 8, reading_days=1)
.venv/compiled: .venv/installed
	@echo "Compiling the numerical kernels, once"
	@.venv/bin/python -c 'import feedersense as f; f.place(f.read_feeder("R4-25.00-1"), 0.1, objective="mean")' & one=$$!; \
	.venv/bin/python -c '$(VILLAGE); f.evaluate(v, [], history=d.history)' & two=$$!; \
	.venv/bin/python -c '$(VILLAGE); f.monitor(v, d.readings, d.history)' && wait $$one && wait $$two
	touch $@

# GridLAB-D has no wheel for some systems. The tests that compare with it then say that they skip.
.venv/installed-simulator: .venv/installed
	$(RUN) $(INSTALL) --only-binary gridlabd --editable ".[simulator]" || echo "Going on without GridLAB-D"
	touch $@

.venv/installed-%: .venv/installed
	$(RUN) $(INSTALL) --editable ".[$*]"
	@$(BYTECODE)
	touch $@

.venv-oldest/installed: $(PINS)
	$(PYTHON) -m venv .venv-oldest
	.venv-oldest/bin/python -m pip install --quiet --no-compile --editable ".[test-oldest]"
	@$(BYTECODE)
	.venv-oldest/bin/python -c 'import geopandas, pandapower'
	touch $@

.venv-cluster/installed: $(PINS)
	$(PYTHON) -m venv .venv-cluster
	.venv-cluster/bin/python -m $(INSTALL) --editable ".[slurm]"
	@$(BYTECODE)
	touch $@
