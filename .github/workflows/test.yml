name: test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  tox:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
        python: ["3.11", "3.13"]
        env: [pyqt6]
        include:
          - { os: ubuntu-latest, python: "3.12", env: pyqt5 }
          - { os: ubuntu-latest, python: "3.12", env: pyside6 }
          - { os: ubuntu-latest, python: "3.13", env: newest }
          - { os: ubuntu-latest, python: "3.11", env: "ruff,mypy,lowest" }
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      # Xvfb on Linux, software OpenGL on Windows, and Qt's system libraries.
      - uses: pyvista/setup-headless-display-action@v4
        with:
          qt: true
      - run: python -m pip install tox
      - run: python -m tox run -e "${{ matrix.env }}"
