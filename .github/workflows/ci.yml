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
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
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
      - uses: actions/upload-artifact@v6
        with:
          name: site
          path: build/site
