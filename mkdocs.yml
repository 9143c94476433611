site_name: georef
site_dir: build/site
use_directory_urls: false # so that the pages open from the disk
strict: true
theme:
  name: readthedocs
  highlightjs: false
validation:
  anchors: warn
  omitted_files: warn
markdown_extensions: [mkdocs-click, attr_list]
hooks: [scripts/docs_hooks.py]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            filters: ["!^_"]
            heading_level: 3
            show_root_heading: true
            show_source: false
            show_bases: false
nav:
  - index.md
  - Tutorials: [tutorial-qgis.md, tutorial-command-line.md, tutorial-radar.md, tutorial-notebook.md]
  - Georeferencing:
      [qgis.md, migrating.md, control-points.md, matching.md, point-formats.md, tables.md, input-images.md, warping.md,
       vectors.md, accuracy.md, batches.md]
  - Sensors: [radar.md, slicks.md, satellite-images.md, aerial.md]
  - Coordinates: [datums.md, map-sheets.md, geodesy.md]
  - Reference:
      [command-line.md, reference-commands.md, python-api.md, reference-python.md, benchmarks.md, architecture.md,
       changelog.md]
