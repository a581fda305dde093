# The same checks as CI, with the project's own versions of the tools.
repos:
  - repo: local
    hooks:
      - id: lint
        name: ruff, mypy and npe2 validate
        entry: python scripts/dev.py lint
        language: system
        pass_filenames: false
        files: \.(py|toml|yaml)$
