# `make help` lists the targets.

# The course. Other files in notebooks/, such as your own copies, are never run. Without make,
# `python -m pipeline` reads NAMES and INPUTS from here.
NAMES := 00_tour 01_where_to_migrate 02_distance_model 03_closed_form 04_hexagon 05_random_walk \
	06_estimating_r 07_constrained_actions 08_taxi_data 09_taxi_day 10_cost_reductions \
	11_released_code 12_random_walk_claims 13_taxi_day_claims 14_further_claims 15_taxi_figures \
	19_results 20_stronger_baselines 21_adjusted_policy 22_better_policies 23_capacity \
	24_other_days 30_q_learning 31_online_control 32_extensions \
	41_assignment_solver 42_assignment_bound 43_assignment_policy

# What depends on what. A notebook is run again when the content of any of these has changed:
#
#   notebooks/NAME.ipynb, with its figures,  <-  its own code and tags, and its outputs as last written
#   tables and passages of the docs          <-  every file in $(INPUTS), but no docstring or comment
#                                            <-  the data, unless its metadata says "data": false
#   19_results, with docs/results.md         <-  also every notebook that has verdicts
#
# pipeline/build.py applies these rules; docs/code-map.md says why they are not make's own.
INPUTS := mecmdp notebooks/kit data/published

# Paths and settings reach the shell as the user typed them, spaces, quotes and dollars included.
quote = '$(subst ','\'',$(1))'
override SUBMISSIONS := $(value SUBMISSIONS)
override MECMDP_DATA := $(value MECMDP_DATA)
export MECMDP_DATA
GIVEN := $(foreach name,$(.VARIABLES),$(if $(findstring command line,$(origin $(name))),$(name)))
STUDY := $(sort TRACE TOWERS $(filter-out PYTHON VENV ONLY NAMES MECMDP_%,$(GIVEN)))
unexport $(if $(filter study,$(MAKECMDGOALS)),$(STUDY),TRACE SUBMISSIONS)

PYTHON ?= python3
VENV = .venv
# An active conda environment is used if it was made from environment.yml, under whatever name.
CONDA_PY := $(call quote,$(value CONDA_PREFIX)/bin/python)
IS_OURS := import importlib.util as u; u.find_spec("mecmdp") and u.find_spec("papermill") and print(1)
ifneq ($(if $(value CONDA_PREFIX),$(filter mecmdp,$(CONDA_DEFAULT_ENV))$(shell $(CONDA_PY) -I -c '$(IS_OURS)' 2>/dev/null)),)
PY := $(CONDA_PY)
ENV :=
EXTRA := build/conda-installed
PRESENT := build study lab handout test lint dask
PINS :=
else
PY := $(VENV)/bin/python
ENV := $(VENV)/installed
EXTRA := $(ENV)
PRESENT :=
PINS := -c constraints.txt
endif
# The library, and those of these extras of pyproject.toml that the environment lacks.
with = $(ENV) $(addprefix $(EXTRA)-,$(filter-out $(PRESENT),$(1)))

.PHONY: all paper verify test test-all lab data study handout grade site seeds bench lint test-browser \
	test-install clean help $(NAMES)
.DELETE_ON_ERROR:
.NOTPARALLEL: # the pipeline runs notebooks side by side itself, where that is safe

all: $(call with,build) ## run the notebooks that are out of date, redraw the figures, and compare the tables
	@$(PY) -m pipeline build $(NAMES)

paper: $(call with,build) ## the same for the paper's own figures and verdicts alone
	@$(PY) -m pipeline build $(NAMES) --paper

verify: $(call with,build) ## run make, and fail if a published table has changed, or a table or figure is lost
	@$(PY) -m pipeline build $(NAMES) --verify

$(NAMES): $(call with,build)
	@$(PY) -m pipeline build $(NAMES) --only $@

# The names that these notebooks had in earlier releases.
12_better_policies: 22_better_policies
13_capacity: 23_capacity
14_other_days: 24_other_days
15_results: 19_results
16_stronger_baselines: 20_stronger_baselines
17_q_learning: 30_q_learning
18_online_control: 31_online_control
19_assignment_solver: 41_assignment_solver
20_assignment_bound: 42_assignment_bound
21_assignment_policy: 43_assignment_policy
22_adjusted_policy: 21_adjusted_policy
23_extensions: 32_extensions

PYTEST = $(PY) -m pytest --numprocesses auto --maxprocesses 6 --dist worksteal

test: $(call with,build study grade test) ## the everyday tests, which touch every part
	$(PYTEST)

test-all: $(call with,build study grade test dask) ## those and the slow ones, with the real data if it is there
	$(PYTEST) -m 'not browser and not install'

lab: $(call with,build study lab) ## compile the library, and open the tour in JupyterLab
	@$(PY) -m pipeline lab

data: $(ENV) ## download the real taxi traces and towers into data/, or into MECMDP_DATA
	@$(PY) -m pipeline data

study: $(call with,build study) ## report on your own data: make study TRACE=path [TOWERS=path] [TZ=zone] ...
	@$(PY) -m pipeline study $(foreach name,$(STUDY),$(call quote,$(name)=$(value $(name))))

handout: $(call with,build handout) ## write a student edition, without solutions, to build/handout/
	@$(PY) -m pipeline handout $(NAMES)

grade: $(call with,build grade) ## run the assignments' checks on the students' code: make grade SUBMISSIONS=folder
	@$(PY) -m pipeline grade $(call quote,$(SUBMISSIONS)) $(NAMES)

site: $(call with,build site) ## build the course, the docs and the interface as a site in build/site/
	@$(PY) -m pipeline site $(NAMES)

seeds: $(call with,build) ## check that five other seeds give the same verdicts; publishes nothing
	@$(PY) -m pipeline seeds $(NAMES)

bench: $(call with,build grade bench) ## measure speed and memory against the targets; ONLY=solvers picks one
	$(PY) -m benchmarks $(ONLY)

lint: $(call with,build lint) ## run ruff and mypy
	$(PY) -m ruff check .
	$(PY) -m ruff format --check .
	$(PY) -m mypy

test-browser: $(call with,build study lab site test browser) ## try the sliders and the links; needs Chromium
	$(PY) -m pytest -m browser -s

test-install: $(call with,build handout grade test pins) ## try the wheel, the pins, the handout and the grading
	$(PY) -m pytest -m install

clean: ## remove build/ and the caches; keep the data, the figures and the environment
	rm -rf build .mypy_cache .pytest_cache .ruff_cache
	find mecmdp notebooks pipeline tests benchmarks -name __pycache__ -prune -exec rm -rf {} +

help: ## list the targets
	@sed -n 's/^\([a-z-]*\):.*## \(.*\)/\1|\2/p' Makefile | awk -F'|' '{printf "make %-13s %s\n", $$1, $$2}'
	@echo "make $(firstword $(NAMES))       run one notebook, by its name"

$(VENV)/installed: pyproject.toml notebooks/pyproject.toml constraints.txt
	@"$(PYTHON)" -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=...")'
	"$(PYTHON)" -m venv $(VENV)
	$(PY) -m pip install --quiet $(PINS) -e . -e ./notebooks
	@touch $@

$(EXTRA)-%: $(ENV)
	$(PY) -m pip install --quiet $(PINS) -e '.[$*]'
	@mkdir -p $(@D) && touch $@
