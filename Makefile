PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt
MEASURE := PYTHONPATH=tests/support $(BIN)/python tests/measure
PACKAGES := $(patsubst %/__init__.py,%,$(wildcard */__init__.py))

.PHONY: run play pictures test test-slow mutate sweep bench lint clean

# The ring through a blocked door, the alarm and the recovery.
# With no C++ compiler on the system, the web extra brings one.
run: .venv/installed $(if $(shell command -v c++ || command -v g++ || command -v clang++),,.venv/web)
	$(BIN)/ghostrail sim ring --fault door:vehicle=2,at_s=30,for_s=90 --duration-s 600 --out out/ring

# The same ring, live in a web page.
play: .venv/web
	$(BIN)/ghostrail play ring --out out/ring

# docs/play.html, and every picture in the manual. It needs Chromium.
pictures: .venv/web
	PYTHONPATH=tests/support $(BIN)/python docs/pictures.py

test: .venv/installed
	$(BIN)/pytest -n auto --dist worksteal -m quick

test-slow: .venv/web .venv/ulx3s
	$(BIN)/pytest -n auto --dist worksteal -m 'not quick'

SEED ?= 1
MUTANTS ?= 200
mutate: .venv/installed
	$(MEASURE)/mutate.py --seed $(SEED) --mutants $(MUTANTS)

sweep: .venv/installed
	$(MEASURE)/sweep.py --seed $(SEED)

bench: .venv/web
	$(INSTALL) eclipse-sumo
	$(MEASURE)/import_feed.py
	$(MEASURE)/play_speed.py
	$(MEASURE)/benchmark.py

# The top-level folders are one package, so mypy reads them through a link named after it.
lint: .venv/installed
	$(BIN)/ruff check --output-format concise .
	$(BIN)/ruff format --check .
	mkdir -p .venv/typed && ln -sfn ../.. .venv/typed/ghostrail
	cd .venv/typed && ../bin/mypy --config-file ghostrail/pyproject.toml $(PACKAGES:%=-p ghostrail.%)

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(INSTALL) -e '.[dev]'
	$(BIN)/python -m compileall -q $(PACKAGES)
	touch $@

# Apart, as its compiler takes 400 MB.
.venv/web: .venv/installed
	$(INSTALL) -e '.[web]'
	touch $@

# Apart, as its tools take 170 MB.
.venv/ulx3s: .venv/installed
	$(INSTALL) -e '.[ulx3s]'
	touch $@

clean:
	rm -rf .venv build dist out *.egg-info
