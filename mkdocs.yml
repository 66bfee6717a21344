site_name: Walras
site_dir: build/site
use_directory_urls: false
strict: true
exclude_docs: /site/
hooks: [docs/site/hooks.py]
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            heading_level: 3
            show_root_heading: true
            show_source: false
            show_bases: false
            merge_init_into_class: true
            separate_signature: true
            members_order: source
            extensions: [griffe_sphinx]
markdown_extensions:
  - pymdownx.highlight
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.superfences:
      custom_fences:
        - {name: mermaid, class: mermaid, format: !!python/name:pymdownx.superfences.fence_code_format }
  - toc: {permalink: true}
nav:
  - Walras: index.md
  - Start: [tutorial.md, demo.md, other-tools.md]
  - Lessons: []
  - Ideas: [methods.md, price-making.md, certificate.md, models.md, reactive-power.md, markets.md, european.md, pricing.md, peers.md, tariffs.md, outcomes.md, investment.md, risky-investment.md]
  - Your study: [scenarios.md, data.md, libraries.md, crowds.md, typical-days.md, rolling.md, bidders.md, sweeps.md, large-runs.md]
  - Your code: [extending.md, own-markets.md, mesa.md, own-models.md, own-methods.md]
  - Co-simulation: [cosimulation.md, channels.md]
  - Results: [results.md, pictures.md, latex.md, reproducing.md]
  - Built-in studies:
      - studies/parking-lots.md
      - studies/ev-households.md
      - studies/energy-provider.md
      - studies/ev-retail.md
      - studies/multi-energy.md
      - studies/city.md
      - studies/national.md
      - studies/community.md
      - studies/teaching.md
  - Reference: [reference.md, api.md, combining.md, limits.md, performance.md, architecture.md]
