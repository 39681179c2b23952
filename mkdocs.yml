site_name: hyperplane-rounding
site_description: Reinforcement learning for Max-Cut, and a solver with bounds
use_directory_urls: false # so that the pages also open straight from the disk
hooks: [scripts/site_pages.py]
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections, navigation.footer]
markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 2 }
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_root_heading: true
            show_source: false
            show_bases: false
            show_if_no_docstring: false
            members_order: source
            filters: ["!^_"]
            docstring_options: { warn_unknown_params: false }
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Home: index.md
  - Tutorials:
      - Train and compare agents: tutorial-learning.md
      - From a table to an answer: tutorial-solving.md
  - Learning:
      - The paper and the code: paper.md
      - The rounding environment: environment.md
      - Training on one graph: training.md
      - The sweep: sweep.md
      - The walk: policies.md
      - Comparing methods: comparing.md
      - Black boxes: black-boxes.md
  - Solving:
      - optimize and the command: solving.md
      - Parts: parts.md
      - Models: models.md
      - Bounds and proofs: proofs.md
      - Input formats: formats.md
  - Reference:
      - API: api.md
      - Results: results.md
      - Stored files: run-format.md
      - Architecture: architecture.md
      - Examples: examples.md
      - Contributing: contributing.md
      - Changelog: changelog.md
