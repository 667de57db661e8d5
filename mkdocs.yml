site_name: onebit
site_description: Recover a sparse signal from the signs of its measurements
strict: true
use_directory_urls: false  # So that the pages also open straight from the disk.
watch: [README.md, examples, src/onebit]
hooks: [tools/site_gallery.py, tools/site_pages.py]

nav:
  - Home: index.md
  - tutorial.md
  - Gallery: gallery/index.md
  - Guide:
      - choosing.md
      - inputs.md
      - knowledge.md
      - priors.md
      - instruments.md
      - spectrum.md
      - classifier.md
      - programs.md
      - matlab.md
      - platforms.md
  - Reference:
      - api.md
      - cli.md
      - method.md
  - Measurements:
      - performance.md
      - accuracy.md
      - reproduction.md
      - Dashboard: dashboard/index.md
  - Development:
      - architecture.md
not_in_nav: |
  /gallery/
  /source/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections, toc.follow]

markdown_extensions:
  - admonition
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            allow_inspection: false  # The source is read, so nothing need be compiled.
            extensions: [tools/site_docstrings.py]
            docstring_style: numpy
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            separate_signature: true
            line_length: 88
            show_root_heading: true
            show_source: false
