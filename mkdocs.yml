site_name: pyomo-gp
use_directory_urls: false
exclude_docs: "hooks.py\n__pycache__"
hooks: [docs/hooks.py]
validation:
  anchors: warn
  omitted_files: warn

theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            separate_signature: true
            merge_init_into_class: true
            filters: ["!^_"]

markdown_extensions:
  - pymdownx.superfences

nav:
  - Home: index.md
  - Guide: [spreadsheets.md, manual.md, variants.md, studies.md, networks.md, loops.md, duals.md, nonlinear.md, frameworks.md, tables.md, reports.md]
  - Applications: [roster.md, timetable.md, reservoir.md, diet.md, portfolio.md]
  - Background: [solvers.md, mathematics.md, performance.md]
  - Look up: [results.md, reference.md, development.md]
