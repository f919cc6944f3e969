# Simulates trial.csv, whose clusters are far apart, and writes R's regressions on them to expected.csv.
library(survival)
set.seed(1)
n <- 360
trial <- data.frame(site = rep(c("a", "b", "c"), length.out = n), kind = rep(1:3, c(180, 110, 70)))
trial$x <- round(rnorm(n, c(0, 15, 30)[trial$kind]), 2)
trial$age <- round(rnorm(n, 55 + 4 * trial$kind, 9))
trial$stage <- sample(c("I", "II", "III"), n, replace = TRUE)
trial$w <- round(exp(rnorm(n, 0, 0.5)), 2)
risk <- c(0, 0.7, -0.4)[trial$kind] + 0.03 * (trial$age - 60) + 0.5 * (trial$site == "b")
months <- ceiling(12 * rexp(n, exp(risk)))
trial$time <- pmin(months, sample(6:36, n, replace = TRUE))
trial$event <- as.integer(months == trial$time)
trial$responded <- rbinom(n, 1, plogis(risk))
trial$score <- round(10 * rnorm(n, risk), 1)
write.csv(trial, "trial.csv", row.names = FALSE, quote = FALSE)

terms <- c("factor(kind)2", "factor(kind)3", "age", "stageII", "stageIII")
expected <- NULL
for (weighted in c(FALSE, TRUE)) {
  trial$used <- if (weighted) trial$w else 1
  fits <- list(
    time = coxph(Surv(time, event) ~ factor(kind) + age + stage + strata(site), trial,
                 weights = used, robust = weighted),
    responded = suppressWarnings(
      glm(responded ~ factor(kind) + age + stage + site, binomial, trial, weights = used)),
    score = glm(score ~ factor(kind) + age + stage + site, gaussian, trial, weights = used))
  for (name in names(fits)) {
    fit <- fits[[name]]
    variance <- if (weighted && name != "time") sandwich::sandwich(fit) else vcov(fit)
    expected <- rbind(expected, data.frame(
      outcome = name, weighted, estimate = coef(fit)[terms], std_error = sqrt(diag(variance))[terms]))
  }
}
write.csv(expected, "expected.csv", row.names = FALSE, quote = FALSE)
