# `make demo` and `make test` install what they need on Debian, then build.
VENV := target/venv
BUILD_PACKAGES := cmake g++ pkg-config libz3-dev
SUREFOOT := target/release/surefoot
export SUREFOOT_PYTHON := $(abspath $(VENV))/bin/python

.PHONY: build demo test test-python test-c c-library wheel lint predictors bench bench-loops bench-vehicle deb fuzz mutants test-faults test-systemd test-arm64 test-install test-slurm test-ros soak

build:
	.ci/install $(BUILD_PACKAGES)
	cargo build --release --locked

demo: build
	$(SUREFOOT) demo

# The tests synthesise predictors, which takes minutes without optimisation.
test: $(VENV)/installed
	.ci/install $(BUILD_PACKAGES) chromium openssl strace
	cargo test --release --locked --workspace --exclude surefoot-python --exclude surefoot-c
	$(MAKE) test-python test-c

# `make c-library ARCH=arm64` builds for that on an amd64 machine.
c-library:
	c/package/build $(ARCH)

test-c: build
	c/tests/run $(ARCH)

wheel: $(VENV)/installed
	.ci/install cmake g++
	rm -f target/wheels/surefoot-*.whl
	$(VENV)/bin/maturin build --release --out target/wheels

test-python: build wheel
	$(VENV)/bin/pip install --quiet --force-reinstall --no-deps target/wheels/surefoot-*.whl
	$(VENV)/bin/pytest --quiet python/tests

lint: $(VENV)/installed
	.ci/install $(BUILD_PACKAGES)
	cargo fmt --all --check
	rustfmt --check --edition 2024 crates/runtime/src/sources/*.rs # A macro declares these, so cargo does not find them.
	tests/system/dependencies
	tests/system/imports
	cargo check --locked --package surefoot-without-std --features alone
	cargo clippy --locked --workspace --all-targets -- -D warnings
	cargo clippy --locked --all-targets --no-default-features -- -D warnings
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy --strict --ignore-missing-imports $$(git ls-files '*.py' '*.pyi' ':!tests' ':!python/tests')

# Regenerates every shipped predictor from the model of the same name.
# The wheeled robot gets no advice, which would take megabytes and save microseconds.
predictors: build
	for tree in predictors/*.tree; do \
		name=$$(basename $$tree .tree); \
		$(SUREFOOT) resynth config/$$name.toml -o $$tree $$([ $$name = wheeled ] && echo --gap 0) || exit 1; \
	done

bench: wheel
	.ci/install $(BUILD_PACKAGES) valgrind
	$(VENV)/bin/pip install --quiet -r benches/requirements.txt
	$(VENV)/bin/pip install --quiet --force-reinstall --no-deps target/wheels/surefoot-*.whl
	$(VENV)/bin/python benches/run.py $(BENCH)

bench-loops: $(VENV)/installed
	.ci/install $(BUILD_PACKAGES)
	$(VENV)/bin/pip install --quiet -r benches/requirements.txt
	$(VENV)/bin/python benches/loops.py $(BENCH)

# MAPS is a folder with the public maps, which docs/performance.md names.
bench-vehicle:
	.ci/install $(BUILD_PACKAGES)
	cargo bench --locked --package surefoot-control --bench vehicle -- $(abspath $(MAPS)) $(BENCH)

deb:
	systemd/package/build

test-faults:
	tests/system/faults

fuzz:
	tests/fuzz/run

mutants:
	tests/system/mutants

test-systemd:
	tests/system/systemd

test-arm64: build
	tests/system/arm64
	c/tests/run arm64

test-slurm: build
	tests/system/slurm

test-ros: build
	tests/ros/run

test-install:
	tests/system/install

soak: build
	tests/system/soak

$(VENV)/installed: tests/requirements.txt
	.ci/install python3-venv
	python3 -m venv $(VENV)
	$(VENV)/bin/pip install --quiet -r $<
	touch $@
