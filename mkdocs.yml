site_name: Greenlane
site_description: Design low-carbon supply chains.
site_dir: build/site
exclude_docs: |
  *.py
  __pycache__/

theme:
  name: material
  # The reader's own fonts are used, so that the site asks no other host for anything.
  font: false
  palette:
    primary: teal
  features: [navigation.tabs, navigation.sections, navigation.footer, search.highlight]

extra_css: [style.css]
plugins: [search]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true

# `make docs` builds with --strict, so each of these warnings fails it.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - How-to guides:
      - Bring your data:
          - guides/first-study.md
          - guides/input.md
          - guides/greenfield.md
      - Worked examples:
          - guides/pathway.md
          - guides/bicycles.md
          - guides/recycling.md
      - Ask questions:
          - guides/what-if.md
          - guides/sweeps.md
          - guides/explanations.md
          - guides/footprint.md
          - guides/large.md
      - Use the results:
          - guides/reports.md
          - guides/sql.md
          - guides/python.md
      - Keep it running:
          - guides/operations.md
          - guides/warehouse.md
          - guides/ledger.md
          - guides/troubleshooting.md
  - Reference:
      - Look-up:
          - reference/glossary.md
          - reference/commands.md
          - reference/statuses.md
          - reference/tables.md
          - reference/file-formats.md
          - reference/settings.md
          - reference/views.md
          - reference/limitations.md
      - Models:
          - reference/carbon.md
          - reference/network.md
          - reference/production.md
          - reference/rates.md
          - reference/constraints.md
          - reference/horizon.md
          - reference/uncertainty.md
          - reference/traceability.md
          - reference/routing.md
          - reference/sourcing.md
  - Explanation:
      - How it works:
          - explanation/audit.md
          - explanation/formulation.md
          - explanation/architecture.md
          - benchmarks.md
      - Methods:
          - methods/milp.md
          - methods/large.md
          - methods/benders.md
          - methods/primal-decomposition.md
          - methods/greedy.md
          - methods/branch-and-price.md
          - methods/routing-search.md
          - methods/relax-and-fix.md
          - methods/greenfield.md
          - methods/analyses.md
      - The papers:
          - papers/index.md
          - papers/kumar.md
          - papers/wu.md
          - papers/babaei.md
          - papers/homayouni.md
          - papers/zhou.md
