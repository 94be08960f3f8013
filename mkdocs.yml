site_name: telopde
site_description: Growth and ageing of cell populations under telomere shortening and telomerase
# Pages are plain files, so that the built site opens without a server.
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false
markdown_extensions:
  - toc:
      permalink: true
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Overview: index.md
  - The model: model.md
  - Examples: examples.md
  - For theorists:
      - Enclosing λ0: bounds.md
      - The spectral gap: spectrum.md
      - The Lyapunov bound: lyapunov.md
      - Verifying a simulation: verify.md
  - For modellers:
      - Measured lengths: measured-lengths.md
      - Sweeps and calibration: studies.md
  - The paper:
      - Reproducing it: reproduce.md
      - Comparison: paper-comparison.md
  - Methods:
      - Methods and errors: methods.md
      - The exact solver: exact.md
      - The mixture solver: mixture.md
      - Simulations: particles.md
      - Cross-validation: validate.md
      - Benchmarks: benchmarks.md
      - Limits: limits.md
  - Reference:
      - Commands: commands.md
      - Python: api.md
      - Files: files.md
  - For developers:
      - Architecture: architecture.md
      - Contributing: contributing.md
