PYTHON ?= python3
PREFIX ?= $(HOME)/.local
# With WHEEL=FILE, sir comes from that wheel, in a virtual environment of its own, and nothing is compiled.
VENV ?= $(if $(WHEEL),build/from-wheel,.venv)
# The last release, which make bench builds into a virtual environment of its own.
RELEASE_COMMIT := 52f4dd2
SIR_RELEASE ?= build/release-$(RELEASE_COMMIT)

BIN := $(VENV)/bin
# Folders are listed too, since their times show a file that was removed.
tree = $(1) $(foreach entry,$(wildcard $(1)/*),$(call tree,$(entry)))
KERNEL := $(call tree,sir_cli/kernel) pyproject.toml
PAGES ?= README.md $(filter %.md,$(call tree,docs))
HOME_OF_SIR := $(PREFIX)/lib/sir-cli
SHARE := $(PREFIX)/share
# Each is source:destination, the second under $(SHARE).
EXTRAS := docs/sir.1:man/man1/sir.1 \
	completions/sir.bash:bash-completion/completions/sir \
	completions/_sir:zsh/site-functions/_sir \
	completions/sir.fish:fish/vendor_completions.d/sir.fish

# The first compiler here that can build the kernel, or else the one from PyPI.
TRIAL := int main() { char text[32]; std::to_chars(text, text + 32, 0.5); }
COMPILER = $(shell for cxx in "$(CXX)" c++ clang++; do \
	echo '$(TRIAL)' | $$cxx -std=c++17 -include charconv -fsyntax-only -x c++ - 2>/dev/null && echo "CXX='$$cxx'" && exit; \
	done; echo SIR_ZIG=1)

READ_PROJECT := import tomllib; settings = tomllib.load(open("pyproject.toml", "rb"))
READ_EXTRAS := $(READ_PROJECT); extras = settings["project"]["optional-dependencies"]
LIST_DEPENDENCIES := $(READ_EXTRAS); names = sum(extras.values(), settings["project"]["dependencies"]); \
	print(*(name for name in names if not name.startswith("sir-cli")), sep="\n")
NAME_USERS_EXTRAS := $(READ_EXTRAS); print(*(name for name in extras if name != "dev"), sep=",")
# What pip would install for an isolated build: the backend, and then what that lacks here, such as CMake.
LIST_BACKEND := $(READ_PROJECT); print(*settings["build-system"]["requires"], sep="\n")
LIST_TOOLS := from scikit_build_core.build import get_requires_for_build_editable as tools; print(*tools(), sep="\n")

.PHONY: prerequisites run test lint generated figures dist check-builds install name-extras uninstall bench coverage sanitize clean
.NOTPARALLEL: # two runs of pip must not share a virtual environment

run: $(VENV)/.built
	@echo "A city of 1,000,000 with 200 infected and 2,500 beds; beta 0.3, gamma 0.1, and 10% need a bed."
	@$(BIN)/sir simulate --beta 0.3 --gamma 0.1 | $(BIN)/sir plot
	@echo; echo "Do the hospitals overflow?"
	@$(BIN)/sir capacity --beta 0.3 --gamma 0.1 --theta 10% --format table --precision 5 \
		-c exceeded,peak_hospitalized,peak_time,first_exceeded,days_exceeded
	@echo; echo "What is the largest beta at which they do not?"
	@$(BIN)/sir beta-star --beta 0.3 --gamma 0.1 --theta 10% --format table --precision 5 -c beta_star,reduction
	@echo; echo "To go on: . $(BIN)/activate && sir --help"

# `python -m pytest` would import the source here in place of a wheel.
test: $(VENV)/.built $(VENV)/.dev
	$(BIN)/pytest -q -n auto --dist worksteal

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

generated: $(VENV)/.built
	$(BIN)/python -m sir_cli.commands.manual .

# The manual's figures come from the commands shown beside them. Each page has a folder, as two may use one file name.
figures: $(VENV)/.built $(VENV)/.dev
	rm -rf build/figures
	set -e; for page in $(PAGES); do \
		shown=$$(sed -n 's|.*!\[.*](.*figures/\([^)]*\)).*|\1|p' $$page); [ -n "$$shown" ] || continue; \
		mkdir -p build/figures/$$page && ln -s "$(CURDIR)/docs" build/figures/$$page/docs; \
		sed -n '/^```console/,/^```$$/s/^[$$>] //p' $$page >build/figures/$$page/commands.sh; \
		(cd build/figures/$$page; PATH="$(abspath $(BIN)):$$PATH" bash -e commands.sh >/dev/null; cp $$shown docs/figures); \
	done

# Built from a copy of the tracked files, so that nothing else gets in. zig links against glibc 2.17, whatever is here.
dist: | prerequisites
	rm -rf dist build/dist && mkdir -p dist build/dist/source
	git ls-files -z >build/dist/tracked
	tar -cf - --null -T build/dist/tracked | tar -xf - -C build/dist/source
	$(PYTHON) -m venv build/dist/tools
	build/dist/tools/bin/python -m pip install --quiet build auditwheel patchelf
	SIR_ZIG=1 build/dist/tools/bin/python -m build -Ccmake.define.SIR_LANES=all --outdir build/dist build/dist/source
	PATH="$$PWD/build/dist/tools/bin:$$PATH" auditwheel repair --plat manylinux_2_17_$$(uname -m) -w dist build/dist/*.whl
	cp build/dist/*.tar.gz dist

check-builds: dist
	bash .ci/check-builds

# A virtual environment of its own keeps sir's dependencies out of the system's Python.
install: | prerequisites
	$(PYTHON) -m venv "$(HOME_OF_SIR)"
	$(COMPILER) "$(HOME_OF_SIR)/bin/python" -m pip install --quiet ".[$$($(PYTHON) -c '$(NAME_USERS_EXTRAS)')]"
	mkdir -p "$(PREFIX)/bin"
	ln -sf ../lib/sir-cli/bin/sir "$(PREFIX)/bin/sir"
	for pair in $(EXTRAS); do \
		target="$(SHARE)/$${pair#*:}"; mkdir -p "$${target%/*}" && cp "$${pair%:*}" "$$target" || exit; \
	done

name-extras:
	@$(PYTHON) -c '$(NAME_USERS_EXTRAS)'

uninstall:
	rm -rf "$(HOME_OF_SIR)"
	rm -f "$(PREFIX)/bin/sir"
	for pair in $(EXTRAS); do rm -f "$(SHARE)/$${pair#*:}"; done

bench: $(SIR_RELEASE)/bin/sir
	$(PYTHON) -m venv build/bench
	build/bench/bin/python -m pip install --quiet -r benchmarks/requirements.txt
	rm -rf build/wheel
	build/bench/bin/python -m pip wheel --quiet --no-deps --wheel-dir build/wheel .
	build/bench/bin/python -m pip uninstall --quiet --yes sir-cli
	build/bench/bin/python -m pip install --quiet build/wheel/*.whl
	sh benchmarks/install-programs
	SIR_RELEASE="$(SIR_RELEASE)" build/bench/bin/python benchmarks/run.py $(if $(QUICK),--quick) $(ONLY)

$(SIR_RELEASE)/bin/sir:
	$(PYTHON) -m venv "$(SIR_RELEASE)"
	"$(SIR_RELEASE)/bin/python" -m pip install --quiet "git+file://$(CURDIR)@$(RELEASE_COMMIT)"

coverage: $(VENV)/.built
	$(BIN)/python benchmarks/interval_coverage.py $(OUTBREAKS)
	$(BIN)/python benchmarks/changing_beta.py $(OUTBREAKS)

# Python itself is not instrumented, so the sanitizer's runtime is loaded first and its leak check is off.
# The tests that mark a class are left out: with that runtime, no program fits in a student's memory limit.
# So is the one in a browser, which does not start with it.
sanitize:
	$(PYTHON) -m venv build/sanitize
	build/sanitize/bin/python -m pip install --quiet ".[dev]" --config-settings cmake.define.SIR_SANITIZE=ON \
		--config-settings cmake.define.SIR_LANES=all \
		--config-settings cmake.build-type=RelWithDebInfo --config-settings install.strip=false
	LD_PRELOAD="$$($(CXX) -print-file-name=libasan.so) $$($(CXX) -print-file-name=libstdc++.so)" \
		ASAN_OPTIONS=detect_leaks=0:abort_on_error=1 UBSAN_OPTIONS=print_stacktrace=1:abort_on_error=1 \
		build/sanitize/bin/pytest -q -n auto --dist worksteal -k "not test_check_class and not test_marking and not mark-a-class.md and not marked and not browser"

clean:
	rm -rf $(VENV) build dist

prerequisites:
	@get= headers= venv= at= packages=; \
	need() { echo "sir needs $$1. Run: $$2" >&2; exit 1; }; \
	has() { $(PYTHON) -c "import os, sys, sysconfig; $$1" 2>/dev/null; }; \
	if command -v apt-get >/dev/null; then get="sudo apt-get install" headers=-dev venv=-venv; \
	elif command -v dnf >/dev/null; then get="sudo dnf install" headers=-devel; \
	else get="brew install" at=@; fi; \
	has 'assert sys.version_info >= (3, 11)' || \
		need "Python 3.11 or later" "$$get python$${at}3.11 && make PYTHON=python3.11 $(MAKECMDGOALS)"; \
	python=python$$at$$(has 'print(sysconfig.get_python_version())'); \
	has 'import ensurepip, venv' || packages=" $$python$$venv"; \
	has 'os.stat(sysconfig.get_path("include") + "/Python.h")' || packages="$$packages $$python$$headers"; \
	[ -z "$$packages" ] || need "Python's headers and its venv module" "$$get$$packages"

$(BIN)/python: | prerequisites
	$(PYTHON) -m venv $(VENV)

ifdef WHEEL
.PHONY: $(VENV)/.built # a wheel's time does not tell whether it is the one installed
$(VENV)/.built: | $(BIN)/python
	$(BIN)/python -m pip install --quiet --force-reinstall --no-deps $(WHEEL)
	$(BIN)/python -m pip install --quiet $(WHEEL)
else
# The tools and the object files stay in the virtual environment, so that an edit recompiles only what it touches.
$(VENV)/.tools: pyproject.toml | $(BIN)/python
	@$(BIN)/python -c '$(LIST_BACKEND)' >$(VENV)/backend.txt
	$(BIN)/python -m pip install --quiet -r $(VENV)/backend.txt
	@$(COMPILER) $(BIN)/python -c '$(LIST_TOOLS)' >$(VENV)/tools.txt
	$(BIN)/python -m pip install --quiet -r $(VENV)/backend.txt -r $(VENV)/tools.txt
	@touch $@

$(VENV)/.built: $(KERNEL) $(VENV)/.tools
	@echo "Building sir. The first time takes a minute or two."
	$(COMPILER) $(BIN)/python -m pip install --quiet --no-build-isolation --config-settings build-dir=$(VENV)/kernel --editable .
	@touch $@
endif

# Asking pip for ".[dev]" would build the kernel, which lint does not need.
$(VENV)/.dev: pyproject.toml | $(BIN)/python
	@$(BIN)/python -c '$(LIST_DEPENDENCIES)' >$(VENV)/dependencies.txt
	$(BIN)/python -m pip install --quiet -r $(VENV)/dependencies.txt
	@touch $@
