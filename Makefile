# Each target sets up what it needs: a virtual environment here, and HM in the user's cache.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
OUT ?= out

.PHONY: demo test lint reproduce reproduce-full bench

demo: $(VENV)/with-demo $(OUT)/clips/carphone.y4m
	$(BIN)/hmrc sweep $(OUT)/clips/carphone.y4m --frames 33 --preset ldp \
		--method hm16 --method hm18 --method lookahead -o $(OUT)/demo

test: $(VENV)/with-dev
	$(BIN)/hmrc build
	$(BIN)/pytest -q -n auto

lint: $(VENV)/with-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

reproduce: $(VENV)/with-all $(OUT)/clips/carphone.y4m
	$(BIN)/hmrc sweep experiments/reproduce.yaml --clips $(OUT)/clips -o $(OUT)/reproduce

reproduce-full: $(VENV)/with-all
	$(if $(CLIPS),,$(error name the folder of the standard sequences: make reproduce-full CLIPS=DIR))
	status=0; for study in experiments/full/*.yaml; do \
		$(BIN)/hmrc sweep $$study --clips "$(CLIPS)" -o $(OUT)/full/$$(basename $$study .yaml) \
		$(FLAGS) || status=1; done; exit $$status

bench: $(VENV)/with-demo
	$(BIN)/python benchmarks/speed.py $(CLIPS)

$(OUT)/clips/carphone.y4m: experiments/make_clips.py | $(VENV)/with-demo
	$(BIN)/python $< $(@D)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# hmrc, with the extra that the stamp names
$(VENV)/with-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
