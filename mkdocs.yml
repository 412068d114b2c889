site_name: Woodroofe Gym
site_description: Woodroofe's one-armed bandit with a covariate, as a benchmark for RL.
site_dir: build/site
use_directory_urls: false  # So that the built site also opens from the disk.
strict: true
hooks: [scripts/site_hooks.py]
watch: [README.md, woodroofe_gym, agents]
not_in_nav: /repository/

extra:
  # The navigation lists these pages in this order, and then every other page in docs/.
  page_order:
    [index, tutorial, game, environments, agents, trainers, grading, rl, harness, statistics, files,
     sweeps, theory, leaderboard, teaching, performance, architecture, reference, changelog]

validation:
  anchors: warn
  absolute_links: warn
  unrecognized_links: warn

theme:
  name: material
  font: false
  icon:
    logo: material/slot-machine
  features: [content.code.copy, navigation.footer, navigation.top, toc.follow]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
    - media: "(prefers-color-scheme: dark)"
      scheme: slate

markdown_extensions:
  - admonition
  - attr_list
  - md_in_html
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., agents]
          options:
            docstring_section_style: list
            docstring_options:
              warn_missing_types: false
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_root_full_path: false
            show_root_heading: true
            show_source: false
            show_symbol_type_heading: true
