# Paths are relative to nbs/, where a symlink points to this file.
project:
  type: website
  output-dir: _docs

format:
  html:
    theme: cosmo
    css: styles.css
    toc: true

website:
  title: glocaldp
  description: Cluster grouped data with shared and group-specific variables
  page-navigation: true
  navbar:
    background: light
    search: true
  sidebar:
    style: floating
    contents:
      - text: Overview
        href: index.ipynb
      - section: Theory
        contents:
          - 01_stick_breaking.ipynb
          - 02_finite_mixture.ipynb
