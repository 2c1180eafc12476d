# Each target sets up what it needs: a virtual environment here, and HM in the user's cache.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
OUT ?= out
TESTS ?= tests
NEWEST ?= python

.PHONY: demo headline test test-oldest test-newest test-clang test-options test-sanitizers lint
.PHONY: reproduce verdicts reproduce-full awkward bench

demo: $(VENV)/with-demo $(OUT)/clips/carphone.y4m
	$(BIN)/hmrc sweep $(OUT)/clips/carphone.y4m --frames 113 --preset ra-ctc --intra-period 32 \
		--anchor bim --method bim --method hm18 --method lookahead -o $(OUT)/demo

headline: $(VENV)/with-demo $(OUT)/clips/carphone.y4m
	$(BIN)/hmrc sweep experiments/headline.yaml --clips $(OUT)/clips -o $(OUT)/headline

test: $(VENV)/with-dev
	$(BIN)/hmrc build
	$(BIN)/pytest -q -n auto $(TESTS)

lint: $(VENV)/with-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

# The lower bounds in pyproject.toml must be true.
test-oldest: $(VENV)/with-dev
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(OUT)/oldest
	$(BIN)/uv pip install --quiet --python $(OUT)/oldest --resolution lowest-direct -e ".[all]"
	$(BIN)/uv pip install --quiet --python $(OUT)/oldest cma hypothesis psutil pytest-timeout pytest-xdist
	$(OUT)/oldest/bin/pytest -q -n auto tests/test_every_preset.py tests/sweeps/test_cluster.py \
		tests/allocators/test_vgg_network.py tests/encoding/stepping/test_gym.py \
		tests/encoding/stepping/test_method_objects.py

# Needs micromamba. If a library has no wheel for the newest Python yet: NEWEST=python=3.14
test-newest: $(VENV)/with-dev
	rm -rf $(OUT)/newest
	micromamba create --quiet --yes --prefix $(abspath $(OUT))/newest --channel conda-forge "$(NEWEST)"
	$(BIN)/uv pip install --quiet --python $(OUT)/newest --upgrade \
		--only-binary :all: --no-binary hmrc -e ".[dev]"
	$(OUT)/newest/bin/hmrc build
	$(OUT)/newest/bin/pytest -q -n auto $(TESTS)

test-clang: export CXX = clang++
test-clang: test

test-options: export HMRC_ALL_OPTIONS = 1
test-options: TESTS = tests/encoders/hm/test_options.py
test-options: test

test-sanitizers: $(VENV)/with-dev
	HMRC_SANITIZE=1 $(BIN)/pytest -q -n auto --timeout 3600 tests/speed -k "unpatched or decodes"

reproduce: $(VENV)/with-all $(OUT)/clips/carphone.y4m
	$(BIN)/hmrc sweep experiments/reproduce.yaml --clips $(OUT)/clips -o $(OUT)/reproduce

verdicts: $(VENV)/with-all
	$(BIN)/python experiments/verdicts $(if $(CLIPS),--clips "$(CLIPS)") -o $(OUT)/verdicts $(FLAGS)

reproduce-full: verdicts

# A rate control on awkward content, as in: make awkward CLIPS="a.y4m b.y4m" FLAGS="--method hm18"
awkward: $(VENV)/with-demo $(OUT)/clips/carphone.y4m
	OPENBLAS_NUM_THREADS=1 $(BIN)/python benchmarks/awkward $(or $(CLIPS),$(OUT)/clips/carphone.y4m $(OUT)/clips/bikes.y4m \
		$(OUT)/clips/bunny_small.y4m) -o $(OUT)/awkward $(FLAGS)

bench: $(VENV)/with-demo
	$(BIN)/python benchmarks/speed.py $(CLIPS)

$(OUT)/clips/carphone.y4m: experiments/make_clips.py | $(VENV)/with-demo
	$(BIN)/python $< $(@D)

NEW_ENOUGH := -c 'import sys; sys.exit(sys.version_info < (3, 11))'

# Made anew if an older Python, or an interrupted attempt, left one behind.
$(VENV)/usable:
	@$(PYTHON) $(NEW_ENOUGH) || { echo "hmrc needs Python 3.11 or later, and $(PYTHON) is" \
		"older. Name another, as in: make $(MAKECMDGOALS) PYTHON=python3.12" >&2; exit 1; }
	@$(BIN)/python $(NEW_ENOUGH) 2>/dev/null && $(BIN)/python -m pip --version >/dev/null 2>&1 \
		|| $(PYTHON) -m venv $(if $(wildcard $(VENV)/pyvenv.cfg),--clear) $(VENV)
	@touch $@

# hmrc, with the extra that the stamp names
$(VENV)/with-%: pyproject.toml | $(VENV)/usable
	@echo "Installing hmrc and its dependencies into $(VENV)"
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
