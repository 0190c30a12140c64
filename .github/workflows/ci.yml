name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    env:
      FRACLIB_DATA: /tmp/public/incovid19
      FRACLIB_REQUIRE_BIOMODELS: "1"  # so that their tests fail, and do not skip, without them
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
          cache: pip
          cache-dependency-path: requirements.lock
      - run: make lint
      - run: make data
        continue-on-error: true  # without it, the notebook on the real wave is skipped
      - name: Fetch the BioModels, and solve them with libRoadRunner
        run: |
          python -m venv /tmp/roadrunner
          /tmp/roadrunner/bin/pip install --quiet libroadrunner==2.12.0
          /tmp/roadrunner/bin/python .ci/biomodels.py /tmp/public/biomodels
      - run: make test
      - run: make reproduce
      - uses: actions/upload-artifact@v4
        if: always()
        with:
          name: build
          path: build

  lowest:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: make test-lowest
