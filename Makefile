# `make help` lists the targets.

PYTHON ?= python3
VENV = .venv
PY := $(VENV)/bin/python

# Paths and settings reach the shell as the user typed them, spaces, quotes and dollars included.
quote = '$(subst ','\'',$(1))'
export override MECMDP_DATA := $(value MECMDP_DATA)
GIVEN := $(foreach name,$(.VARIABLES),$(if $(findstring command line,$(origin $(name))),$(name)))
STUDY := $(sort TRACE TOWERS $(filter-out PYTHON VENV ONLY MECMDP_%,$(GIVEN)))
unexport $(if $(filter study,$(MAKECMDGOALS)),$(STUDY),TRACE)

# "real" or "synthetic", and a signature of the data files that changes when they do.
LOCATE = MECMDP_DATA=$(call quote,$(MECMDP_DATA)) "$(PYTHON)" -I mecmdp/_paper/locate.py
FOUND := $(shell $(LOCATE) 2>/dev/null)
OUT := build/$(or $(word 1,$(FOUND)),synthetic)
DATA := $(OUT)/data-$(word 2,$(FOUND)).checked

ENV := $(VENV)/installed
NAMES := $(basename $(notdir $(sort $(wildcard notebooks/[0-9]*.ipynb))))
DONE := $(NAMES:%=$(OUT)/%.done)
LIBRARY := $(filter-out %/download.py %study.py %/study_report.py,$(wildcard mecmdp/*.py mecmdp/*/*.py))

.PHONY: all test lab data study bench lint test-browser test-install clean help $(NAMES)
.DELETE_ON_ERROR:
.NOTPARALLEL: # kernels that start together can collide; each notebook uses all cores itself

all: $(DONE) ## run the notebooks that are out of date, and so redraw the figures
	@$(LOCATE) --summary

test: $(ENV) ## run the tests; those that need the real data are skipped without it
	$(PY) -m pytest

lab: $(ENV) ## open the notebooks in JupyterLab
	JUPYTER_PREFER_ENV_PATH=1 PATH="$$(cd $(VENV)/bin && pwd):$$PATH" $(PY) -m jupyterlab notebooks

data: $(ENV) ## download the real taxi traces and towers into data/, or into MECMDP_DATA
	@$(PY) -m mecmdp._paper.download

study: $(ENV) ## report on your own data: make study TRACE=path [TOWERS=path] [TZ=zone] ...
	@$(PY) -m mecmdp._paper.run_study $(foreach name,$(STUDY),$(call quote,$(name)=$(value $(name))))

bench: $(VENV)/installed-bench ## measure speed and memory against the targets; ONLY=solvers picks one
	$(PY) -m benchmarks $(ONLY)

lint: $(ENV) ## run ruff and mypy
	$(PY) -m ruff check .
	$(PY) -m ruff format --check .
	$(PY) -m mypy

test-browser: $(VENV)/installed-browser ## move the sliders in JupyterLab; needs Chromium
	$(PY) -m pytest -m browser -s

test-install: $(ENV) ## install from a wheel and from git, and use the package outside the checkout
	$(PY) -m pytest -m install

clean: ## remove build/ and the caches; keep the data, the figures and the environment
	rm -rf build .mypy_cache .pytest_cache .ruff_cache
	find mecmdp tests benchmarks -name __pycache__ -prune -exec rm -rf {} +

help: ## list the targets
	@sed -n 's/^\([a-z-]*\):.*## \(.*\)/\1|\2/p' Makefile | awk -F'|' '{printf "make %-13s %s\n", $$1, $$2}'
	@echo "make $(firstword $(NAMES))       run one notebook, by its name"

$(NAMES): %: $(OUT)/%.done

# The stamp is written last, so a notebook that fails or is interrupted is never done.
$(OUT)/%.done: notebooks/%.ipynb $(LIBRARY) $(ENV)
	@rm -f $@
	@$(PY) -m mecmdp._paper.runner $<
	@mkdir -p $(OUT) && touch $@

$(filter $(OUT)/08% $(OUT)/09% $(OUT)/1%,$(DONE)): $(DATA)
$(filter %_results.done,$(DONE)): $(filter-out %_results.done,$(DONE))
-include $(wildcard $(OUT)/*.d) # what each notebook wrote: deleting any of it reruns the notebook

$(DATA): | $(ENV)
	@$(PY) -m mecmdp._paper.data
	@mkdir -p $(OUT) && rm -f $(OUT)/data-*.checked && touch $@

$(ENV): pyproject.toml constraints.txt
	@"$(PYTHON)" -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=...")'
	"$(PYTHON)" -m venv $(VENV)
	$(PY) -m pip install --quiet -c constraints.txt -e '.[notebooks,dask,dev]'
	@touch $@

$(VENV)/installed-%: $(ENV)
	$(PY) -m pip install --quiet -c constraints.txt -e '.[$*]'
	@touch $@
