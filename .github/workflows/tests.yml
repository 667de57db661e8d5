name: Tests

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: tests-${{ github.ref }}
  cancel-in-progress: true

jobs:
  everything:
    name: All checks on Linux
    runs-on: ubuntu-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v5
        with:
          fetch-depth: 0 # The script installs from this clone as from a git URL.
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          # The last is the default, and tools/newest-python finds the other.
          python-version: |
            3.14
            3.11
      - run: bash .ci/run

  platforms:
    name: ${{ matrix.name }}
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        include:
          - { name: Linux on ARM, runner: ubuntu-24.04-arm }
          # Not every optional package has a wheel for it, and some would turn the GIL on.
          - name: Linux without the GIL
            runner: ubuntu-latest
            python: 3.14t
            packages: . hypothesis pytest pytest-xdist
          - { name: macOS on Apple silicon, runner: macos-15 }
          - { name: macOS on Intel, runner: macos-15-intel }
          # Meson prefers the MinGW on the runner's PATH, unless it is told to use Visual Studio.
          - { name: Windows with MinGW, runner: windows-2025 }
          - { name: Windows with MSVC, runner: windows-2025, options: -Csetup-args=--vsenv }
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python || '3.13' }}
      - run: pip install ${{ matrix.packages || '".[test]"' }} ${{ matrix.options }}
      - run: onebit demo
      - run: pytest --numprocesses=auto
