# `make docs` builds the site into site/. docs/tools/site.py gathers its pages from the whole repository, so the paths
# below start at its root.
site_name: clinic-env
site_description: A benchmark for scheduling patients at a clinic
hooks: [docs/tools/site.py]
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false # its fonts would come from the internet
  palette: { primary: blue grey, accent: blue }
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]
plugins: [search, offline]
extra:
  polyfills: [docs/tools/iframe-worker.js]
extra_css: [docs/tools/site.css]
markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 2 }

nav:
  - Home: README.md
  - Tutorial: docs/tutorial.md
  - How-to guides:
      - Train with your own library: docs/trainers.md
      - Extend the model: docs/extending.md
      - Publish a result: docs/benchmark.md
      - Train our agents: docs/training.md
      - Describe your own clinic: docs/files.md
      - Use your own demand data: docs/demand.md
      - Use many cores or machines: docs/cluster.md
  - Reference:
      - The leaderboard: [results/leaderboard/README.md, results/leaderboard/*.md]
      - The model: docs/model.md
      - Departments: docs/departments.md
      - The environments: docs/environments.md
      - The presets: [docs/presets/README.md, docs/presets/*.md]
      - The policies: docs/policies.md
      - Commands: docs/reference/commands.md
      - Python:
          - Overview: docs/reference/README.md
          - The env classes: docs/reference/envs.md
          - clinic_env: docs/reference/clinic_env.md
          - baselines: docs/reference/baselines.md
          - agents: docs/reference/agents.md
          - solvers: docs/reference/solvers.md
          - clinic_bench: docs/reference/clinic_bench.md
      - Glossary: docs/glossary.md
      - Changelog: CHANGELOG.md
  - Background:
      - The bound and the solver: docs/solver.md
      - How far from optimal: docs/certify.md
      - Drifting demand: docs/drift.md
      - Replication: docs/replication.md
      - The paper's tables: results/paper/README.md
      - Pham et al.'s instances: results/pham/README.md
      - Performance: docs/performance.md
      - Architecture: docs/architecture.md
      - Contributing: CONTRIBUTING.md
