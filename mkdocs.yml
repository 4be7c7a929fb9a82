site_name: relkit
use_directory_urls: false
exclude_docs: hooks.py
hooks: [docs/hooks.py]
watch: [relkit, README.md]
validation: {omitted_files: warn, anchors: warn, unrecognized_links: warn}

theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]

markdown_extensions: [pymdownx.highlight, pymdownx.superfences]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            filters: ["!^_"]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_labels: false
            show_root_heading: true
            show_source: false

nav:
  - index.md
  - tutorial.md
  - Use:
      - workbench.md
      - commands.md
      - files.md
      - decisions.md
      - time-distributions.md
      - teaching.md
      - own-exercises.md
      - glossary.md
  - Themes:
      - multi-type-errors.md
      - fuzzy-prediction.md
      - h-functions.md
      - gl-models.md
      - measurement-complexes.md
      - software-reliability.md
  - Python:
      - reference.md
      - reference/models.md
      - reference/decisions.md
      - reference/processes.md
      - reference/graphs.md
      - reference/fuzzy.md
      - reference/systems.md
      - reference/complexes.md
      - reference/software.md
      - reference/reports.md
      - reference/results.md
      - reference/supported.md
  - About:
      - validation.md
      - performance.md
      - architecture.md
      - data/README.md
