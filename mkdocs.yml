site_name: daenkit
site_description: Data-assimilation twin experiments from the command line
strict: true
use_directory_urls: false  # So that the built pages can be opened as files.

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - How-to:
      - choosing.md
      - compare.md
      - tuning.md
      - sweeps.md
      - reading-results.md
      - python.md
      - own-model.md
      - own-program.md
      - own-data.md
      - own-field.md
      - variables.md
      - geometry.md
      - rainfall-runoff.md
  - Methods:
      - methods/baselines.md
      - methods/inversions.md
      - methods/reduced.md
      - methods/subspaces.md
      - methods/learned.md
      - methods/hybrids.md
      - methods/krylov.md
      - methods/spectral.md
      - methods/particles.md
      - methods/smoothers.md
      - papers.md
  - Reference:
      - glossary.md
      - models.md
      - config.md
      - result-format.md
      - api.md
      - performance.md
      - architecture.md
      - bibliography.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # The reader's own fonts, so that no page needs a network.
  features:
    - content.code.copy
    - navigation.footer
    - navigation.sections

extra_css:
  - style.css

markdown_extensions:
  - md_in_html
  - pymdownx.arithmatex:
      generic: true
      inline_syntax: [dollar]
      block_syntax: [dollar]
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3

hooks:
  - scripts/mkdocs_hooks/equations.py
  - scripts/mkdocs_hooks/exports.py

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: null
            heading_level: 3
            members_order: source
            separate_signature: true
            show_attribute_values: false
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
            signature_crossrefs: true
