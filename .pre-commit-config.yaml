# `make hooks` installs these. They run the tools in .venv, at the versions that CI uses.
repos:
  - repo: local
    hooks:
      - id: lint
        name: Style, formatting and layers
        entry: make lint
        language: system
        files: \.(py|toml)$
        pass_filenames: false
      - id: typecheck
        name: Types
        entry: make typecheck
        language: system
        files: ^(varterm/.*\.py|pyproject\.toml)$
        pass_filenames: false
