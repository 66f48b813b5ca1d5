site_name: faintwave
theme:
  name: readthedocs
  highlightjs: false
use_directory_urls: false
strict: true
exclude_docs: scripts/
validation:
  omitted_files: warn
  anchors: warn
nav:
  - index.md
  - Start:
      - tutorial.md
      - on-duty.md
      - python.md
      - coming-from.md
      - troubleshooting.md
      - glossary.md
  - The catalog:
      - events.md
      - location.md
      - monitoring.md
      - thresholds.md
      - report.md
      - judging.md
  - Methods:
      - choosing.md
      - families.md
      - arrays.md
      - separation.md
      - networks.md
      - plugins.md
  - Data and operation:
      - waveforms.md
      - tables.md
      - operation.md
  - Reference:
      - commands.md
      - config.md
      - api.md
      - formats.md
  - Development:
      - architecture.md
      - testing.md
      - benchmarks.md
