site_name: Woodroofe Gym
site_description: Woodroofe's one-armed bandit with a covariate, as a benchmark for RL.
site_dir: build/site
use_directory_urls: false  # So that the built site also opens from the disk.
strict: true
hooks: [scripts/site_hooks.py]
watch: [README.md, woodroofe_gym, agents, scripts/site]
not_in_nav: /repository/

extra_css: [style.css]  # The hooks bring in both from scripts/site.
extra_javascript: [enlarge.js]

extra:
  # The navigation. A page in docs/ that is not named here joins the last group.
  page_groups:
    Start: [index, tutorial, game, lessons]
    Do a task: [agents, harness, leaderboard, real-tables, tables, table-files, grading, trainers, sweeps, teaching]
    Look up:
      [glossary, environments, rl, statistics, files, theory, performance, architecture, reference,
       changelog]

validation:
  anchors: warn
  absolute_links: warn
  unrecognized_links: warn

theme:
  name: material
  font: false
  icon:
    logo: material/slot-machine
  features: [content.code.copy, navigation.footer, navigation.sections, navigation.top, toc.follow]
  palette:
    - media: "(prefers-color-scheme)"
      toggle: {icon: material/brightness-auto, name: Switch to the light theme}
    - media: "(prefers-color-scheme: light)"
      scheme: default
      toggle: {icon: material/brightness-7, name: Switch to the dark theme}
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
      toggle: {icon: material/brightness-4, name: Follow the system's theme}

markdown_extensions:
  - admonition
  - attr_list
  - md_in_html
  - pymdownx.escapeall  # The generated tables escape characters as GitHub does.
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3

plugins:
  - search:
      # The default, and also the marks around a flag or a keyword, as in `--set KEY=VALUE`.
      separator: '[\s\-,:=()\[\]"/]+|\.(?!\d)'
  - offline  # Search from the disk. The hooks replace its script from a CDN with search.js.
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
