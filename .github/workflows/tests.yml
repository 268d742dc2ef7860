# The tests that need no data. .ci/run is the whole check, with the real data.
name: tests

on: [push, pull_request]

permissions:
  contents: read

jobs:
  tests:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.12"
      - run: python -m pip install -c constraints.txt -e ".[build,study,grade,test,dask]" -e ./notebooks
      - run: python -m pytest --numprocesses auto --dist worksteal -m "not browser and not install"
