site_name: telopde
site_description: Growth and ageing of cell populations under telomere shortening and telomerase
# Pages are plain files, so that the built site opens without a server.
use_directory_urls: false
exclude_docs: |
  *.py
  __pycache__/
hooks: [docs/theme/hooks.py]
theme:
  name: material
  font: false
  palette: { primary: teal, accent: deep orange }
  features:
    - content.code.copy
    - navigation.footer
    - navigation.tabs
    - navigation.top
    - toc.integrate
extra_css: [theme/manual.css]
extra_javascript:
  - { path: theme/tex-svg.js, defer: true }
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: { warn_unknown_params: false, warn_missing_types: false }
            extensions: [docs/theme/parameters.py]
            filters: ["!^_"]
            members_order: source
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_labels: false
            show_source: false
markdown_extensions:
  - pymdownx.arithmatex: { generic: true, inline_syntax: [round], block_syntax: [] }
  - pymdownx.highlight:
      pygments_lang_class: true
      extend_pygments_lang:
        - { name: csv, lang: text }
  - pymdownx.superfences:
      custom_fences:
        - name: math
          class: arithmatex
          format: !!python/object/apply:pymdownx.arithmatex.arithmatex_fenced_format
            kwds: { mode: generic, tag: div }
  - toc: { permalink: true, toc_depth: 3 }
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Home: index.md
  - Tutorials:
      - For a probabilist: tutorials/probabilist.md
      - For a biologist: tutorials/biologist.md
  - How to:
      - how-to/questions.md
      - how-to/change-the-model.md
      - how-to/measured-lengths.md
      - how-to/fit.md
      - how-to/sweep.md
      - how-to/store-results.md
      - how-to/cluster.md
      - how-to/verify.md
      - how-to/simulate.md
      - how-to/operator.md
      - how-to/validate.md
      - how-to/reproduce.md
  - Examples:
      - examples/inhibitor.md
      - examples/stem-cells.md
      - examples/commutator.md
      - examples/escape.md
      - examples/yeast.md
  - Methods:
      - methods/model.md
      - methods/errors.md
      - methods/lattices.md
      - methods/exact.md
      - methods/mixture.md
      - methods/time.md
      - methods/minimum.md
      - methods/cycles-and-types.md
      - methods/particles.md
      - methods/likelihood.md
      - methods/bounds.md
      - methods/spectrum.md
      - methods/lyapunov.md
  - Evidence:
      - measurements.md
      - paper.md
      - fits.md
  - Reference:
      - reference/notation.md
      - reference/commands.md
      - reference/functions.md
      - reference/classes.md
      - reference/results.md
      - reference/model-files.md
      - reference/tables.md
      - reference/limits.md
  - Development:
      - architecture.md
      - contributing.md
