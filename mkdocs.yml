site_name: postcast
site_description: Calibrated local probabilistic weather forecasts, honestly verified
site_dir: out/site
use_directory_urls: false  # so that the pages also open from a disk
exclude_docs: tools/
hooks: [docs/tools/hooks.py]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # the site loads nothing from other hosts
  icon: {logo: material/weather-partly-cloudy}
  palette: {primary: blue grey, accent: blue}
  features: [navigation.tabs, navigation.sections, navigation.footer, content.code.copy]
extra: {generator: false}
extra_css: [style.css]

markdown_extensions:
  - toc: {permalink: true, toc_depth: 3}
  - pymdownx.highlight
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            force_inspection: true  # a model's keywords are made when it is imported
            extensions: [docs/tools/docstrings.py]
            docstring_options: {warnings: false}  # tests/test_public_interface.py checks these
            show_root_heading: true
            show_source: false
            show_bases: false
            separate_signature: true
            merge_init_into_class: true
            docstring_section_style: list

nav:
  - Start:
      - index.md
      - glossary.md
  - Tutorials:
      - tutorials/station.md
      - tutorials/daily-cycle.md
      - tutorials/own-model.md
  - How to:
      - Read your data:
          - your-data.md
          - providers.md
          - grib.md
          - netcdf.md
          - pairing.md
          - quantities.md
          - quality.md
      - Fit and compare:
          - comparing.md
          - plots.md
          - search.md
          - features.md
          - possible-values.md
          - multi-model.md
          - python.md
          - scale.md
      - Forecast:
          - predicting.md
          - new-places.md
          - scenarios.md
          - export.md
          - operations.md
          - web.md
      - Study a network of stations:
          - stations.md
          - networks.md
          - generators.md
          - gap-filling.md
      - Aviation and waves:
          - taf.md
          - flight.md
          - waves.md
  - Methods:
      - choosing.md
      - Correct a raw forecast:
          - methods/auto.md
          - methods/emos.md
          - methods/bayesian-emos.md
          - methods/boosted-emos.md
          - methods/kalman.md
          - methods/drn.md
          - methods/trees.md
          - methods/mbm.md
          - methods/quantile-mapping.md
          - methods/directional-qq.md
          - methods/blend.md
      - Start from large-scale fields:
          - downscaling.md
          - methods/regression.md
          - methods/analogs.md
          - methods/weather-types.md
          - methods/mlp-rbf.md
          - methods/bayesian-network.md
          - downscaling-ensembles.md
          - seasonal.md
      - Use observations alone:
          - methods/autoregression.md
          - methods/references.md
  - Reference:
      - Python:
          - reference/postcast.md
          - reference/models.md
          - reference/scores.md
          - reference/plot.md
          - reference/nn.md
      - scores.md
      - file-formats.md
      - archive.md
      - data-sets.md
      - benchmarks.md
      - architecture.md
      - departures.md
      - bibliography.md
