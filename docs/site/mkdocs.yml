site_name: betark_pm
docs_dir: ..
site_dir: ../../build/docs
exclude_docs: /site/
strict: true
use_directory_urls: false  # so that the pages open from disk
hooks: [outside_files.py]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # nothing is loaded from the network
  features: [content.code.copy, navigation.footer, toc.integrate]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [../..]
          options:
            docstring_style: numpy
            docstring_options: {warnings: false}  # it would ask for a type on every entry
            docstring_section_style: list
            extensions: [docstring_choices.py]
            filters: ["!^_"]
            inherited_members: true
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false

nav:
  - Home: index.md
  - Using it:
      - Tutorial: tutorial.md
      - choosing.md
      - data.md
      - designs.md
      - report.md
      - power.md
  - Methods:
      - linden.md
      - pymc.md
      - adaptive.md
      - calibrated.md
  - Evidence:
      - evidence-real.md
      - evidence-simulated.md
  - Looking up:
      - reference.md
      - Python:
          - reference/analyses.md
          - reference/results.md
          - reference/tools.md
          - reference/errors.md
      - formats.md
      - contributing.md
