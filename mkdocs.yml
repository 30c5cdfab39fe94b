# `make docs` builds this site. It loads nothing from the network, and works from a plain folder.
site_name: feedersense
strict: true
hooks: [website/hooks.py]

theme:
  name: material
  font: false
  custom_dir: website/theme
  icon: {logo: material/transmission-tower}
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
extra_css: [site.css]
extra:
  generator: false
  # Without a script of this name, the offline plugin would load one from the network.
  polyfills: [iframe-worker.js]

plugins: [search, offline]
markdown_extensions:
  - tables
  - def_list
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
not_in_nav: /benchmarks/

nav:
  - Home: index.md
  - terms.md
  - Tutorials: [tutorial-paper.md, tutorial-crew.md, tutorial-monitor.md]
  - Planning: [planning.md, weights.md, meters.md]
  - Finding outages: [monitoring.md, field.md, messages.md, operating.md, detection.md]
  - Running studies: [workflow.md, research.md, cluster.md]
  - What is read: [feeders.md, gridlabd.md, opendss.md, pandapower.md, branches.md, series.md]
  - How it works: [method.md, monitor-method.md, results.md, benchmarks.md]
  - Reference: [commands.md, python.md, config.md, files.md]
  - contributing.md
