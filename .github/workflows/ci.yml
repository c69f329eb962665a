name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  checks:
    runs-on: ubuntu-24.04
    timeout-minutes: 45
    env:
      GRIDABM_CHROMIUM: /usr/bin/google-chrome # The runner has it, and Ubuntu's own Chromium is a snap.
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          # The last one is the default, and brings Mesa 3.3. The wheel is checked on the other, with Mesa 3.5.
          python-version: |
            3.12
            3.11
      - run: .ci/run
