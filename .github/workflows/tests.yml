name: Tests

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  tests:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, windows-latest]
        python: ["3.11", "3.14"]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
          cache: pip
      - name: Lint, types, import rules and tests
        if: runner.os == 'Linux'
        run: .ci/run
      - name: Tests
        if: runner.os == 'Windows'
        run: python start.py test
        env:
          QT_QPA_FONTDIR: C:/Windows/Fonts # Qt finds no fonts by itself when it draws off screen.
      - name: Demo
        run: python start.py demo --headless --speed max
