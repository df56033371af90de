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
  - Learn:
      - Tutorial: tutorial.md
      - choosing.md
      - app.md
      - examples.md
      - stata.md
      - glossary.md
  - How to:
      - how-to/rates-and-zeros.md
      - Reshape a table: shapes.md
      - how-to/leave-out-dates.md
      - how-to/several-changes.md
      - Use controls or staggered starts: controls.md
      - Analyse many series: many.md
      - Plan a study: power.md
      - how-to/check-a-result.md
      - how-to/write-it-up.md
      - Save a result, or write to Word: saving.md
  - Methods:
      - adaptive.md
      - The paper's model: models.md
      - calibrated.md
      - counts.md
      - panels.md
      - bayesian.md
      - hierarchical.md
      - pymc.md
      - study.md
  - Reference:
      - its.md
      - command.md
      - input.md
      - cautions.md
      - Python:
          - reference/analyses.md
          - reference/results.md
          - reference/tools.md
          - reference/errors.md
      - upgrading.md
      - architecture.md
  - Validation:
      - validation/index.md
      - The adaptive method: validation/adaptive.md
      - Many series: validation/many.md
      - The paper's model: validation/paper.md
      - The calibrated test: validation/calibrated.md
      - Counts and lag subsets: validation/counts.md
      - The PyMC models: validation/pymc.md
      - Power planning: validation/power.md
      - validation/speed.md
      - Reshaping: validation/reshaping.md
