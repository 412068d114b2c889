# `make hooks` installs these. They call the targets that CI calls, so the two cannot disagree.
repos:
  - repo: local
    hooks:
      - id: lint
        name: make lint
        entry: make lint
        language: system
        pass_filenames: false
        files: \.(pyi?|ipynb|toml)$
      - id: site
        name: make site
        entry: make site
        language: system
        pass_filenames: false
        always_run: true
        stages: [pre-push]
      - id: test
        name: make test
        entry: make test
        language: system
        pass_filenames: false
        always_run: true
        stages: [pre-push]
default_install_hook_types: [pre-commit, pre-push]
default_stages: [pre-commit]
