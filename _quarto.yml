# Paths are relative to nbs/, where a symlink points to this file.
project:
  type: website
  output-dir: _docs

format:
  html:
    theme: cosmo
    css: styles.css
    toc: true
    toc-depth: 4

website:
  title: glocaldp
  description: Cluster grouped data with shared and group-specific variables
  page-navigation: true
  navbar:
    background: light
    search: true
  sidebar:
    style: floating
    collapse-level: 1
    contents:
      - text: Overview
        href: index.ipynb
      - section: "Getting started"
        contents:
          - 66_your_own_data.ipynb
          - 46_reading_a_fit.ipynb
          - 80_choices.ipynb
          - 71_cli.ipynb
          - 70_results.ipynb
      - section: "The method: the model"
        contents:
          - 01_stick_breaking.ipynb
          - 02_finite_mixture.ipynb
          - 03_first_sampler.ipynb
          - 12_simulate.ipynb
          - 13_prior.ipynb
          - 14_scaling.ipynb
      - section: "The method: reading a posterior"
        contents:
          - 30_posterior.ipynb
          - 31_least_squares.ipynb
          - 31a_search.ipynb
          - 31b_estimate.ipynb
          - 32_diagnostics.ipynb
          - 33_running.ipynb
          - 35_uncertainty.ipynb
          - 34_parameters.ipynb
          - 35a_profiles.ipynb
          - 36_densities.ipynb
          - 37_prediction.ipynb
      - section: "The method: kinds of variable"
        contents:
          - 16_terms.ipynb
          - 16a_gaussian.ipynb
          - 16b_known_variance.ipynb
          - 16c_categorical.ipynb
          - 16d_full_covariance.ipynb
          - 16e_filling.ipynb
          - 17_families.ipynb
      - section: "The method: fast sampling"
        contents:
          - 20_state.ipynb
          - 20a_log_posterior.ipynb
          - 20b_starts.ipynb
          - 24_gibbs.ipynb
          - 21_rows.ipynb
          - 22_concentration.ipynb
          - 25_collapsed.ipynb
          - 26_local_split_merge.ipynb
          - 26a_global_split_merge.ipynb
          - 23_holes.ipynb
          - 27_sweep.ipynb
          - 28a_exactness.ipynb
      - section: "The method: variational inference"
        contents:
          - 29b_bound.ipynb
          - 29a_soft_rows.ipynb
          - 29c_proposals.ipynb
          - 29d_variational.ipynb
          - 29f_restarts.ipynb
          - 29e_cluster.ipynb
      - section: "Studies"
        contents:
          - 81_paper_map.ipynb
          - 61_default_prior.ipynb
          - 62_scenarios.ipynb
          - 62a_against_hdp.ipynb
          - 62b_hdp_samplers.ipynb
          - 63_tcga.ipynb
          - 64_embedding.ipynb
          - 65_case_study.ipynb
          - 65a_case_study_defaults.ipynb
          - 65b_case_study_outcomes.ipynb
          - 65c_sensitivity.ipynb
          - 65d_no_embedding.ipynb
          - 68_benchmarks.ipynb
          - 68a_kernel.ipynb
          - 68b_large_tables.ipynb
      - section: "Reference"
        contents:
          - 45_package.ipynb
          - 82_glossary.ipynb
          - 11d_tables.ipynb
          - 10_data.ipynb
          - 09_variables.ipynb
          - 09b_doubts.ipynb
          - 44_model.ipynb
          - 43_fit.ipynb
          - 41_storage.ipynb
          - 51_plots.ipynb
          - 52_trace_plots.ipynb
          - 53_survival.ipynb
          - 54_markers.ipynb
          - 60_replicates.ipynb
      - section: "Internals"
        contents:
          - 00_checks.ipynb
          - 08_names.ipynb
          - 09a_blocks.ipynb
          - 11_atomic.ipynb
          - 11a_cells.ipynb
          - 11b_files.ipynb
          - 11c_body.ipynb
          - 15_compiling.ipynb
          - 15_numerics.ipynb
          - 18_packing.ipynb
          - 26b_draws.ipynb
          - 27a_workers.ipynb
          - 28_chains.ipynb
          - 29_batches.ipynb
          - 40_names_as_json.ipynb
          - 42_limits.ipynb
          - 42a_engines.ipynb
          - 30a_style.ipynb
          - 52a_matching.ipynb
          - 53a_gene_tests.ipynb
          - 62c_tcga_files.ipynb
          - 70a_commands.ipynb
