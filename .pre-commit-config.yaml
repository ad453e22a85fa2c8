# The tools come from the active environment, so that pyproject.toml alone sets their
# versions: pip install --group lint
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: ruff check --fix --force-exclude
        language: system
        types_or: [python, pyi]
      - id: ruff-format
        name: ruff format
        entry: ruff format --force-exclude
        language: system
        types_or: [python, pyi]
      - id: cython-lint
        name: cython-lint
        entry: cython-lint
        language: system
        files: \.(pyx|pxd|pxi)$
      - id: mypy
        name: mypy
        entry: mypy
        language: system
        files: ^sklearn_ols/.*\.pyi?$
        pass_filenames: false
