site_name: cityroute
site_description: Exact, turn-aware city routing on OpenStreetMap
site_dir: build/manual
strict: true
use_directory_urls: false # So that the built manual opens from a folder too.

theme:
  name: material
  font: false # Google's fonts do not load in China.
  palette: { primary: blue grey }
  features: [navigation.sections, navigation.footer, content.code.copy]

hooks: [scripts/manual_links.py]
markdown_extensions: [pymdownx.highlight, pymdownx.superfences, toc: { permalink: true }]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_section_style: list
            filters: ["!^_"]
            inherited_members: true
            members_order: source
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: README.md
  - Tutorial: tutorial.md
  - Guides:
      - guides/route.md
      - guides/what-if.md
      - guides/peak-hour.md
      - guides/own-network.md
      - guides/access.md
      - guides/delivery.md
      - guides/gps.md
  - Reference:
      - routing.md
      - networks.md
      - tables.md
      - costs.md
      - profiles.md
      - junctions.md
      - legality.md
      - vehicles.md
      - studies.md
      - demand.md
      - scenarios.md
      - traffic.md
      - counts.md
      - counts.md
      - access.md
      - tours.md
      - matching.md
      - speeds.md
      - calibration.md
      - maps.md
      - languages.md
      - server.md
      - python.md
      - api.md
      - performance.md
      - paper.md
  - Changing the code:
      - architecture.md
      - hierarchy.md
