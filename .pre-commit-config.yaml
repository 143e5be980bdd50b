# The checks of .ci/run, with the versions in requirements.lock. Install them with: .venv/bin/pre-commit install
default_install_hook_types: [pre-commit, pre-push]
repos:
  - repo: local
    hooks:
      - id: lint
        name: ruff and mypy
        entry: scripts/lint
        language: system
        files: \.py$|^pyproject\.toml$|^requirements\.lock$
        pass_filenames: false
        stages: [pre-commit]
      - id: docs
        name: the manual builds, with no broken link
        entry: scripts/docs
        language: system
        files: ^docs/|^examples/
        pass_filenames: false
        stages: [pre-commit]
      - id: quick-tests
        name: the quick tests
        entry: scripts/test --quick
        language: system
        always_run: true
        pass_filenames: false
        stages: [pre-push]
