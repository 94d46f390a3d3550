PYTHON ?= python3
# The release that we test with. See the README for choosing a CPU or a CUDA build.
TORCH ?= torch==2.13.0
BIN := .venv/bin
INSTALLED := .venv/.installed

.PHONY: install demo test lint docs bench accuracy weights clean

install: $(INSTALLED)

$(INSTALLED): pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet $(TORCH)
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@

demo: $(INSTALLED)
	$(BIN)/taxiduck demo taxiduck-demo

test: $(INSTALLED)
	$(BIN)/pytest --numprocesses auto --dist loadfile

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(INSTALLED)
	$(BIN)/python -m docs.generate

# The timed benchmarks, which want a quiet machine. They need Chromium and Java too.
bench: $(INSTALLED) .venv/ridepy/.installed
	test -d "$(or $(DATA),$(error Give the data's folder: make bench DATA=FOLDER))"
	$(BIN)/python -m pip install --quiet --editable '.[bench,spark]'
	$(BIN)/python -m benchmarks.commands.release "$(DATA)"
	$(BIN)/python -m benchmarks.commands.start_up
	$(BIN)/python -m benchmarks.commands.views "$(DATA)"
	$(BIN)/python -m benchmarks.anomalies "$(DATA)"
	$(BIN)/python -m benchmarks.ingest.year
	$(BIN)/python -m benchmarks.ingest.csv_month
	$(BIN)/python -m benchmarks.ingest.fine_grid "$(DATA)"
	$(BIN)/python -m benchmarks.ingest.points
	$(BIN)/python -m benchmarks.ingest.spark
	$(BIN)/python -m benchmarks.ingest.growth
	$(BIN)/python -m benchmarks.feeds.week "$(DATA)"
	$(BIN)/python -m benchmarks.large_city.workflow
	$(BIN)/python -m benchmarks.large_city.predictability
	$(BIN)/python -m benchmarks.dispatch.speed "$(DATA)"
	$(BIN)/python -m benchmarks.planning "$(DATA)"
	$(BIN)/python -m benchmarks.live "$(DATA)" advice tablets memory

# RidePy is compiled against Boost, which Debian has as libboost-graph-dev.
.venv/ridepy/.installed: | $(INSTALLED)
	$(PYTHON) -m venv .venv/ridepy
	.venv/ridepy/bin/python -m pip install --quiet 'ridepy==2.10.1'
	touch $@

# The peers need an older pandas, so they get an environment of their own.
.venv/peers/.installed: pyproject.toml
	test -x .venv/peers/bin/python || $(PYTHON) -m venv .venv/peers
	.venv/peers/bin/python -m pip install --quiet $(TORCH)
	.venv/peers/bin/python -m pip install --quiet --editable '.[peers]'
	touch $@

accuracy: .venv/peers/.installed
	.venv/peers/bin/python -m benchmarks.accuracy "$(or $(DATA),$(error Give the data's folder: make accuracy DATA=FOLDER))" $(ARGS)

weights: $(INSTALLED)
	$(BIN)/python -m pretraining "$(or $(DATA),$(error Give the data's folder: make weights DATA=FOLDER))"

clean:
	rm -rf .venv build dist taxiduck-demo *.egg-info
