site_name: qsim
site_dir: out/site
use_directory_urls: false # so that the site opens from a folder, with no server
exclude_docs: |
  *.py
  __pycache__/
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]
validation:
  omitted_files: warn
  anchors: warn
extra:
  polyfills: [iframe-worker.js] # in place of the one that the offline plugin would fetch from the network
hooks: [docs/hooks.py]
plugins:
  - search
  - offline
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: { warn_missing_types: false }
            filters: ["!^_"]
            separate_signature: true
            show_root_heading: true
            show_source: false
markdown_extensions:
  - pymdownx.superfences
  - pymdownx.arithmatex: { generic: true }
  - toc: { permalink: true }
nav:
  - index.md
  - start.md
  - example.md
  - real-cell.md
  - target.md
  - Simulating: [channels.md, decoders.md, codes.md, protographs.md, sweeps.md, likelihood.md]
  - Real cells: [cells.md, beliefs.md, binary.md]
  - Rare errors: [floors.md, floor-method.md, soft-floors.md, improving.md]
  - Theory: [theory.md, waterfall.md, validation.md, labels.md]
  - Reference:
      - python.md
      - reference-python.md
      - reference-commands.md
      - results-file.md
      - upgrading.md
      - performance.md
      - glossary.md
      - internals.md
