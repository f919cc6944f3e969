project:
  type: website
  output-dir: _docs
  resources: search.js

format:
  html:
    theme: cosmo
    css: styles.css
    toc: true
    toc-depth: 4
    toc-expand: 2
    code-overflow: wrap
    html-math-method: katex
    html-table-processing: none
    grid: {sidebar-width: 250px, body-width: 900px, margin-width: 220px}
    include-in-header: {text: '<script src="/search.js"></script>'}

website:
  title: glocaldp
  description: Cluster grouped data with shared and group-specific variables
  page-navigation: true
  search: {location: sidebar, type: textbox, show-item-context: root, limit: 40}
  sidebar:
    style: floating
    collapse-level: 1
    contents:
      - text: Overview
        href: index.ipynb
      - section: "Guides"
        contents:
          - guides/installing.ipynb
          - guides/your_own_data.ipynb
          - guides/reading_a_fit.ipynb
          - guides/report.ipynb
          - guides/choices.ipynb
          - guides/from_mclust.ipynb
          - section: "Worked analyses"
            contents:
              - guides/local_variables.ipynb
              - guides/clinical_table.ipynb
              - guides/study_results.ipynb
              - guides/cytometry.ipynb
              - guides/single_cells.ipynb
          - section: "Study designs"
            contents:
              - guides/batches.ipynb
              - guides/detection_limits.ipynb
              - guides/counts_and_ratings.ipynb
              - guides/comparing_groups.ipynb
          - section: "Files and commands"
            contents:
              - cli/main.ipynb
              - cli/results.ipynb
              - tables/read_write.ipynb
          - section: "Further analysis"
            contents:
              - analysis/survival.ipynb
              - analysis/markers.ipynb
              - analysis/embedding.ipynb
              - analysis/estimator.ipynb
      - section: "Course"
        contents:
          - course/01_mixtures.ipynb
          - course/02_stick_breaking.ipynb
          - course/03_glocal_dp.ipynb
          - course/04_finite_mixture.ipynb
          - course/05_gibbs.ipynb
          - course/06_numba.ipynb
          - course/07_collapsed.ipynb
          - course/08_convergence.ipynb
          - course/09_least_squares.ipynb
          - course/10_fusion.ipynb
          - course/11_variational.ipynb
          - course/12_case_study.ipynb
      - section: "Studies"
        contents:
          - section: "This library"
            contents:
              - studies/default_fit.ipynb
              - studies/local_variables.ipynb
              - studies/default_speed.ipynb
              - studies/batch_effects.ipynb
              - studies/latent_values.ipynb
              - studies/group_questions.ipynb
              - studies/outcomes.ipynb
              - studies/default_prior.ipynb
          - section: "The paper, repeated"
            contents:
              - studies/paper_map.ipynb
              - studies/scenarios.ipynb
              - analysis/tcga.ipynb
              - studies/case_study.ipynb
              - studies/case_study_defaults.ipynb
              - studies/case_study_outcomes.ipynb
      - section: "Reference"
        contents:
          - reference/names.ipynb
          - reference/grouped_data.ipynb
          - reference/glocal_dp.ipynb
          - reference/fit.ipynb
          - analysis/plots.ipynb
          - reference/expression.ipynb
          - reference/simulate.ipynb
          - reference/glossary.ipynb
      - contributing.ipynb
      - text: Internals
        href: internals.ipynb

# These pages are listed, in this order, on the Internals page instead of in the sidebar.
internals:
  - base/checks.ipynb
  - base/spelling.ipynb
  - base/atomic_write.ipynb
  - base/compiling.ipynb
  - base/compile_cache.ipynb
  - base/numerics.ipynb
  - base/blocked_product.ipynb
  - base/workers.ipynb
  - base/progress.ipynb
  - base/dask_tasks.ipynb
  - tables/cell_types.ipynb
  - tables/file_formats.ipynb
  - tables/row_parsing.ipynb
  - tables/binary_formats.ipynb
  - tables/stored_values.ipynb
  - tables/workbooks.ipynb
  - tables/r_frames.ipynb
  - tables/foreign_frames.ipynb
  - data/grouped_data.ipynb
  - data/variables.ipynb
  - data/measurements.ipynb
  - data/design.ipynb
  - data/blocks.ipynb
  - data/data_warnings.ipynb
  - data/inference.ipynb
  - data/simulation.ipynb
  - model/prior.ipynb
  - model/scaling.ipynb
  - model/terms.ipynb
  - model/gaussian.ipynb
  - model/categorical.ipynb
  - model/full_covariance.ipynb
  - model/imputation.ipynb
  - model/intervals.ipynb
  - model/dispatch.ipynb
  - model/packing.ipynb
  - mcmc/state.ipynb
  - mcmc/gibbs.ipynb
  - mcmc/row_assignment.ipynb
  - mcmc/collapsed.ipynb
  - mcmc/split_merge.ipynb
  - mcmc/row_split_merge.ipynb
  - mcmc/joint_split_merge.ipynb
  - mcmc/incomplete_rows.ipynb
  - mcmc/sweep.ipynb
  - mcmc/exactness.ipynb
  - mcmc/draws.ipynb
  - mcmc/chains.ipynb
  - mcmc/running.ipynb
  - mcmc/array_calls.ipynb
  - variational/elbo.ipynb
  - variational/responsibilities.ipynb
  - variational/optimisation.ipynb
  - variational/restarts.ipynb
  - tree/nodes.ipynb
  - tree/valleys.ipynb
  - tree/local_evidence.ipynb
  - tree/joining.ipynb
  - tree/selection.ipynb
  - tree/loading.ipynb
  - adapt/pilot.ipynb
  - adapt/pilot_state.ipynb
  - adapt/ordering.ipynb
  - adapt/repeats.ipynb
  - adapt/transforms.ipynb
  - adapt/projection.ipynb
  - adapt/cluster_shape.ipynb
  - adapt/outliers.ipynb
  - adapt/regression.ipynb
  - adapt/conditional.ipynb
  - adapt/local_mixture.ipynb
  - adapt/local_search.ipynb
  - adapt/representation.ipynb
  - adapt/batch_matching.ipynb
  - adapt/batch_mixture.ipynb
  - adapt/batch_correction.ipynb
  - adapt/adjustment.ipynb
  - posterior/matching.ipynb
  - posterior/sample.ipynb
  - posterior/fusion.ipynb
  - posterior/search.ipynb
  - posterior/estimate.ipynb
  - posterior/diagnostics.ipynb
  - posterior/uncertainty.ipynb
  - posterior/profiles.ipynb
  - posterior/censored_means.ipynb
  - posterior/relevance.ipynb
  - posterior/contribution.ipynb
  - posterior/densities.ipynb
  - posterior/prediction.ipynb
  - cuts/leaves.ipynb
  - cuts/hierarchy.ipynb
  - cuts/cutting.ipynb
  - outcomes/effects.ipynb
  - outcomes/row_values.ipynb
  - outcomes/probabilities.ipynb
  - outcomes/regressions.ipynb
  - outcomes/checks.ipynb
  - outcomes/replication.ipynb
  - groups/proportions.ipynb
  - groups/group_clusters.ipynb
  - groups/comparisons.ipynb
  - groups/shifted_copies.ipynb
  - fitting/model.ipynb
  - fitting/fit.ipynb
  - fitting/state.ipynb
  - fitting/engines.ipynb
  - fitting/first_fit.ipynb
  - fitting/adapting.ipynb
  - fitting/constants.ipynb
  - fitting/stability.ipynb
  - fitting/batches.ipynb
  - fitting/choices.ipynb
  - fitting/gathering.ipynb
  - fitting/limits.ipynb
  - fitting/storage.ipynb
  - fitting/stored_table.ipynb
  - analysis/plot_style.ipynb
  - analysis/drawings.ipynb
  - analysis/cluster_rows.ipynb
  - analysis/gene_tests.ipynb
  - analysis/replicates.ipynb
  - analysis/tcga_files.ipynb
  - report/results.ipynb
  - report/page.ipynb
  - report/findings.ipynb
  - report/associations.ipynb
  - report/outcomes.ipynb
  - report/advice.ipynb
  - report/wording.ipynb
  - report/cluster_table.ipynb
  - report/figures.ipynb
  - report/methods.ipynb
  - report/sections.ipynb
  - report/display.ipynb
  - report/files.ipynb
  - report/template.ipynb
  - cli/commands.ipynb
  - cli/inputs.ipynb
  - cli/flag_values.ipynb
