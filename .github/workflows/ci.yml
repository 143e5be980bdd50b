# This workflow has not been run on GitHub yet. .ci/run itself has, as root on Debian 12.
name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  ci:
    runs-on: ubuntu-latest
    timeout-minutes: 40
    container:
      # Debian, since .ci/run installs SLURM and Chromium from its packages.
      image: python:3.11-bookworm
      # The tests mount a small disk and make network namespaces. --init reaps the processes that they kill.
      options: --privileged --init
    steps:
      - uses: actions/checkout@v4
      - run: git config --global --add safe.directory "$GITHUB_WORKSPACE"
      - run: .ci/run
