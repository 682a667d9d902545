# Writes metafor_reference.json: simulated studies, and what metafor makes of them.
suppressMessages(library(metafor))
set.seed(1)
m <- 9
features <- data.frame(latitude = round(runif(m, 25, 50), 1), coast = rep(c("east", "none", "west"), 3))
se <- round(runif(m, 0.05, 0.25), 3)
y <- round(0.02 * features$latitude + rnorm(m, 0, sqrt(se^2 + 0.06)), 3)
single <- function(method, mods) {
  fit <- rma(y, sei = se, mods = mods, data = features, method = method, control = list(threshold = 1e-12))
  shrunk <- blup(fit)
  first <- if (fit$int.only) predict(fit) else predict(fit, newmods = fit$X[1, -1])
  list(coef = c(fit$beta), se = fit$se, p = fit$pval, tau2 = fit$tau2, q = fit$QE, q_p = fit$QEp, i2 = fit$I2,
       weights = unname(weights(fit)) / 100, blup = shrunk$pred, blup_se = shrunk$se,
       first = c(first$pred, first$se), prediction = c(first$pi.lb, first$pi.ub),
       coast = if (!fit$int.only) anova(fit, btt = 3:4)$QM)
}
methods <- c(fixed = "FE", dl = "DL", reml = "REML")

several <- function(between, mods = ~ 0 + term) {
  within <- replicate(m, round(crossprod(matrix(rnorm(24), 8)) / 200, 4), simplify = FALSE)
  y <- round(t(sapply(within, function(s) MASS::mvrnorm(1, c(0.3, 0.1, -0.2), s + between))), 3)
  long <- data.frame(y = c(t(y)), term = factor(rep(1:3, m)), study = rep(1:m, each = 3),
                     latitude = rep(features$latitude, each = 3))
  fit <- rma.mv(y, bldiag(within), mods = mods, random = ~ term | study, struct = "UN", data = long,
                control = list(rel.tol = 1e-10))
  fixed <- rma.mv(y, bldiag(within), mods = mods, data = long, method = "FE")
  list(estimates = y, within = within, coef = c(fit$beta), covariance = unname(fit$vb), between = unname(fit$G),
       q = fit$QE, fixed = c(fixed$beta), blup = unname(fitted(fit)) + ranef(fit)[[1]]$intrcpt)
}
reference <- list(
  producer = paste("metafor", packageVersion("metafor"), "on", R.version.string),
  features = features, estimates = y, se = se,
  plain = lapply(methods, single, mods = ~1), regression = lapply(methods, single, mods = ~ latitude + coast),
  full_rank = several(diag(c(0.9, 0.2, 0.5))), singular = several(tcrossprod(c(0.3, 0.2, -0.1))),
  with_feature = several(diag(0.3, 3) + 0.1, ~ 0 + term + term:latitude))
jsonlite::write_json(reference, "metafor_reference.json", digits = 10, auto_unbox = TRUE, dataframe = "columns")
