site_name: Projector
site_dir: build/site
strict: true
use_directory_urls: false  # so that the site also opens from a folder
exclude_docs: |
  hooks.py
  report_picture.py
  __pycache__/
hooks: [docs/hooks.py]
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: readthedocs
  highlightjs: false  # it would be fetched from the network
extra_css: [site.css]
plugins: [search]
markdown_extensions:
  - pymdownx.highlight: { noclasses: true }
  - pymdownx.superfences

nav:
  - Start: index.md
  - tutorial.md
  - Recipes:
      - recipes/extract.md
      - recipes/excel_basis.md
      - recipes/behaviour.md
      - recipes/auditor.md
      - recipes/quarter.md
      - recipes/pricing.md
  - Inputs:
      - run_file.md
      - files.md
      - in_force.md
      - assumption_files.md
      - what_ifs.md
  - Results:
      - conventions.md
      - ledger.md
      - trails.md
      - reports.md
  - Products:
      - products/term.md
      - products/whole_life.md
      - products/protection.md
      - products/disability_income.md
      - products/savings.md
      - products/annuity.md
      - products/variable_annuity.md
      - products/pension.md
      - products/reverse_mortgage.md
      - products/health.md
      - products/motor.md
  - Your own product:
      - own_product.md
      - states.md
      - riders.md
      - compiling.md
  - Studies:
      - ifrs17.md
      - movement.md
      - close.md
      - solve.md
      - experience.md
      - duopoly.md
  - Assumption models:
      - assumptions/interest.md
      - assumptions/equity.md
      - assumptions/improvement.md
      - assumptions/behaviour.md
      - assumptions/lapse_regimes.md
  - Reference:
      - commands.md
      - glossary.md
      - limits.md
      - cluster.md
      - upgrading.md
  - Python API:
      - api/running.md
      - api/products.md
      - api/assumptions.md
      - api/extending.md
  - Validation:
      - Summary: validation.md
      - Term and savings: validation/term_and_savings.md
      - States and riders: validation/states_and_riders.md
      - Policies in force: validation/in_force.md
      - Whole life: validation/whole_life.md
      - Annuity: validation/annuity.md
      - Variable annuity: validation/variable_annuity.md
      - Retirement benefit: validation/pension.md
      - Reverse mortgage: validation/reverse_mortgage.md
      - Health, motor and duopoly: validation/health_and_motor.md
      - IFRS 17 at transition: validation/ifrs17.md
      - Movement and the close: validation/close.md
      - Interest rates: validation/interest.md
      - Life tables: validation/mortality.md
      - Equity returns: validation/equity.md
      - Estimators: validation/estimators.md
  - performance.md
  - architecture.md
