# The manual as a site: `mkdocs serve`, after `pip install -e ".[docs]"`.
site_name: pbrl-jax
site_description: Adaptive filters that survive outliers, in JAX
use_directory_urls: false # so that the built site also works from a folder
exclude_docs: /tools/
hooks: [docs/tools/pages.py]
watch: [README.md, CHANGELOG.md, CONTRIBUTING.md]

theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]

nav:
  - Home: README.md
  - Using it:
      - own-data.md
      - regression.md
      - intercept.md
      - long-filters.md
      - file-formats.md
      - methods.md
      - simulations.md
      - scenarios.md
      - own-filter.md
      - theory.md
      - complex.md
      - gradients.md
      - api.md
      - bellman.md
  - How it works:
      - algorithm.md
      - pbrl-lookahead.md
      - pbrl-advantage.md
      - pbrl-auto.md
  - Results:
      - reproduction.md
      - scoreboard.md
      - ablation.md
      - performance.md
  - Reference:
      - All names: reference.md
      - reference/pbrl_jax.md
      - reference/pbrl_jax.filters.md
      - reference/pbrl_jax.scenarios.md
      - reference/pbrl_jax.agents.md
      - reference/pbrl_jax.bellman.md
      - reference/pbrl_jax.theory.md
      - bibliography.md
  - The project:
      - architecture.md
      - kernels.md
      - CONTRIBUTING.md
      - CHANGELOG.md

# With --strict, each of these fails the build.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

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
          paths: [.]
          options:
            extensions: [docs/tools/docstrings.py]
            docstring_style: google
            docstring_options:
              warn_missing_types: false
            filters: ["!^_", "!^validate$"]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false
