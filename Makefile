PYTHON ?= python3
PREFIX ?= $(HOME)/.local
VENV ?= .venv

BIN := $(VENV)/bin
KERNEL := $(wildcard sir_cli/kernel/*) pyproject.toml
HOME_OF_SIR := $(PREFIX)/lib/sir-cli
SHARE := $(PREFIX)/share
# Each is source:destination, the second under $(SHARE).
EXTRAS := docs/sir.1:man/man1/sir.1 \
	completions/sir.bash:bash-completion/completions/sir \
	completions/_sir:zsh/site-functions/_sir \
	completions/sir.fish:fish/vendor_completions.d/sir.fish

.PHONY: run test lint generated figures dist install uninstall bench coverage sanitize clean

run: $(VENV)/.built
	@echo "A city of 1,000,000 with 200 infected and 2,500 beds; beta 0.3, gamma 0.1, and 10% need a bed."
	@$(BIN)/sir simulate --beta 0.3 --gamma 0.1 | $(BIN)/sir plot
	@echo; echo "Do the hospitals overflow?"
	@$(BIN)/sir capacity --beta 0.3 --gamma 0.1 --theta 10% --format table --precision 5 \
		-c exceeded,peak_hospitalized,peak_time,first_exceeded,days_exceeded
	@echo; echo "What is the largest beta at which they do not?"
	@$(BIN)/sir beta-star --beta 0.3 --gamma 0.1 --theta 10% --format table --precision 5 -c beta_star,reduction
	@echo; echo "To go on: . $(BIN)/activate && sir --help"

test: $(VENV)/.dev
	$(BIN)/python -m pytest -q -n auto

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

generated: $(VENV)/.built
	$(BIN)/python -m sir_cli.manual .

# The manual's figures come from the commands shown beside them.
figures: $(VENV)/.dev
	rm -rf build/figures && mkdir -p build/figures && ln -s ../../docs build/figures/docs
	sed -n 's/^[$$>] //p' README.md docs/coursework.md | (cd build/figures && PATH="$(abspath $(BIN)):$$PATH" bash -e >/dev/null)
	cp build/figures/*.png docs/figures

dist: $(VENV)/.dev
	rm -rf dist
	$(BIN)/python -m build

# A virtual environment of its own keeps sir's dependencies out of the system's Python.
install:
	$(PYTHON) -m venv "$(HOME_OF_SIR)"
	"$(HOME_OF_SIR)/bin/python" -m pip install --quiet ".[plot]"
	mkdir -p "$(PREFIX)/bin"
	ln -sf ../lib/sir-cli/bin/sir "$(PREFIX)/bin/sir"
	for pair in $(EXTRAS); do \
		target="$(SHARE)/$${pair#*:}"; mkdir -p "$${target%/*}" && cp "$${pair%:*}" "$$target" || exit; \
	done

uninstall:
	rm -rf "$(HOME_OF_SIR)"
	rm -f "$(PREFIX)/bin/sir"
	for pair in $(EXTRAS); do rm -f "$(SHARE)/$${pair#*:}"; done

bench:
	$(PYTHON) -m venv build/bench
	build/bench/bin/python -m pip install --quiet -r benchmarks/requirements.txt
	rm -rf build/wheel
	build/bench/bin/python -m pip wheel --quiet --no-deps --wheel-dir build/wheel .
	build/bench/bin/python -m pip uninstall --quiet --yes sir-cli
	build/bench/bin/python -m pip install --quiet build/wheel/*.whl
	sh benchmarks/install-programs
	build/bench/bin/python benchmarks/run.py $(ONLY)

coverage: $(VENV)/.built
	$(BIN)/python benchmarks/interval_coverage.py

# Python itself is not instrumented, so the sanitizer's runtime is loaded first and its leak check is off.
sanitize:
	$(PYTHON) -m venv build/sanitize
	build/sanitize/bin/python -m pip install --quiet ".[dev]" \
		-C cmake.define.SIR_SANITIZE=ON -C cmake.build-type=RelWithDebInfo -C install.strip=false
	LD_PRELOAD="$$($(CXX) -print-file-name=libasan.so) $$($(CXX) -print-file-name=libstdc++.so)" \
		ASAN_OPTIONS=detect_leaks=0:abort_on_error=1 UBSAN_OPTIONS=print_stacktrace=1:abort_on_error=1 \
		build/sanitize/bin/pytest -q -n auto

clean:
	rm -rf $(VENV) build dist

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.built: $(KERNEL) | $(BIN)/python
	@echo "Building sir. The first time takes a minute or two."
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

$(VENV)/.dev: $(KERNEL) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	@touch $@ $(VENV)/.built
