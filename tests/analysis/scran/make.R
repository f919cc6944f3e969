# Makes a small matrix and records how scran ranks its genes. Run in this folder: Rscript make.R
# The files beside it came from scran 1.26.2 (Debian's r-bioc-scran).
set.seed(1)
cluster <- sample(rep(1:5, c(14, 9, 6, 2, 1)))
n <- length(cluster)
x <- cbind(
  replicate(6, round(rnorm(n, rnorm(5, 5)[cluster]), 3)),  # few ties
  replicate(10, rpois(n, rexp(5, 0.7)[cluster])),          # ties and zeros
  0, 2.5,                                                  # constant
  cluster == 2, cluster == 5, cluster                      # constant within each cluster
)
x <- cbind(x, x[, 1])                                      # a duplicate
colnames(x) <- sprintf("g%02d", seq_len(ncol(x)))
write.csv(data.frame(cluster, x), "matrix.csv", row.names = FALSE, quote = FALSE)

rows <- list()
for (test in c("t", "wilcox", "binom")) for (direction in c("any", "up", "down")) {
  found <- scran::findMarkers(
    t(x), cluster, test.type = test, direction = direction, pval.type = "any"
  )
  for (k in names(found)) {
    one <- as.data.frame(found[[k]])
    rows[[length(rows) + 1]] <- data.frame(
      test, direction, cluster = k, gene = rownames(one), top = one$Top,
      p_value = signif(one$p.value, 10), fdr = signif(one$FDR, 10), effect = signif(one[[4]], 10)
    )
  }
}
write.csv(do.call(rbind, rows), "markers.csv", row.names = FALSE, quote = FALSE)
