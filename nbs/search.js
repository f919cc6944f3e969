// Order the results of Quarto's search, and find pages under words that they do not use.

// What a reader may type for the subject of a page. Such a page comes first.
const SEARCH_WORDS = {
  "guides/installing.html": "install, pip, setup, extras, requirements, dependencies",
  "guides/your_own_data.html":
    "getting started, quick start, tutorial, missing values, missing data, NA, NaN, " +
    "categorical, factors, mixed data, data frame",
  "guides/reading_a_fit.html":
    "interpret, results, uncertainty, membership, posterior probability, predict, new patients, " +
    "variable importance, save, load",
  "guides/report.html": "report, HTML, publish, manuscript, methods section, cite, citation",
  "guides/choices.html":
    "number of clusters, n_clusters, choose k, too many clusters, too few clusters, " +
    "troubleshooting, warnings, not converged, convergence, slow, memory, settings, outliers",
  "guides/from_mclust.html": "mclust, R, BIC, GMM, Gaussian mixture model, latent profile analysis",
  "guides/local_variables.html":
    "local variables, local columns, group-specific variables, mosaic, panels, CITE-seq",
  "guides/clinical_table.html":
    "clinical, patients, phenotypes, subtypes, multicentre, multicenter, hospitals",
  "guides/study_results.html":
    "outcome, distal outcome, regression, odds ratio, forest plot, three-step, covariates, " +
    "adjust, confounders, survey weights, replication, validation cohort, StepMix",
  "guides/cytometry.html": "flow cytometry, mass cytometry, CyTOF, FACS, gating, arcsinh",
  "guides/single_cells.html": "single cell, scRNA-seq, AnnData, h5ad, Scanpy, Seurat, cell types",
  "guides/batches.html":
    "batch effects, batch correction, site effects, ComBat, Harmony, integration, " +
    "harmonisation, harmonization",
  "guides/detection_limits.html":
    "LOD, LLOD, LOQ, LLOQ, ULOQ, BLQ, BDL, limit of detection, limit of quantification, " +
    "detection limits, non-detects, nondetects, left-censored, censored values, Tobit",
  "guides/counts_and_ratings.html":
    "counts, Poisson, sequencing depth, offset, ordinal, Likert, questionnaire, ratings",
  "guides/comparing_groups.html":
    "differential abundance, proportions, composition, case-control, compare groups",
  "cli/main.html": "command line, CLI, terminal, shell, flags",
  "cli/results.html": "output files, export, labels.csv",
  "tables/read_write.html": "import, CSV, TSV, Excel, xlsx, SPSS, Stata, SAS, RDS, Parquet",
  "analysis/plots.html": "plots, figures, visualise, visualize, heatmap",
  "analysis/survival.html": "survival, Kaplan-Meier, log-rank, Cox, hazard ratio, time to event",
  "analysis/markers.html": "marker genes, differential expression, DEG",
  "analysis/estimator.html": "scikit-learn, sklearn, pipeline",
  "reference/glossary.html": "glossary, notation, symbols, definitions",
};

// The parts of the sidebar whose results come first. The rest of the sidebar follows them, and the
// internal pages, which are not in it, come last.
const SEARCH_PARTS = ["Guides", "Reference", "Overview", "Course"];

window.Fuse = class extends window.Fuse {
  constructor(entries, options) {
    // An extended search looks for each word of the query, and not only for the whole phrase.
    const keys = [...options.keys, { name: "words", weight: 20 }];
    super(entries, { ...options, keys, useExtendedSearch: true });
  }

  add(entry) {
    super.add({ ...entry, words: SEARCH_WORDS[entry.href] });
  }

  // Within each of those three tiers, a result's rank depends on where the query is found: in the
  // words above, the title, a heading or the text.
  search(query, { limit }) {
    const split = (text = "") => text.toLowerCase().match(/[\p{L}\p{N}]+/gu) ?? [];
    const typed = split(query);
    const has = (text) => typed.every((start) => split(text).some((w) => w.startsWith(start)));
    const ranked = super.search(query).map((result) => {
      const { crumbs, words = "", title, section, text } = result.item;
      const part = SEARCH_PARTS.indexOf(crumbs?.[0]);
      const phrases = words.split(",");
      const exact = phrases.some((phrase) => `${split(phrase)}` === `${typed}`);
      const place = [exact, !section && has(title), phrases.some(has), has(section), true];
      // Fuse also matches inside a word, as "LOD" in "explode". Such a result goes last.
      const whole = has(`${words} ${title} ${section} ${text}`);
      return { result, rank: [!whole, !crumbs, part < 0, place.indexOf(true), part] };
    });
    ranked.sort((a, b) => a.rank.map((value, i) => value - b.rank[i]).find(Boolean) ?? 0);
    return ranked.slice(0, limit).map(({ result }) => result);
  }
};
