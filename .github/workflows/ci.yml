name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-latest  # Its Chrome serves the browser tests.
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
          cache: pip
          cache-dependency-path: |
            pyproject.toml
            constraints.txt
      - run: make install
      - run: make lint
      - run: make site
      - run: make test
      - uses: actions/upload-artifact@v4
        with:
          name: site
          path: build/site
