# Writes smoothing_reference.json from the bundled Chicago data. Run from the repository's root: Rscript <this file>
# mgcv refits the model at each smoothing parameter of a grid, and its REML scores weight the fits.
suppressMessages({library(splines); library(mgcv)})
d <- subset(read.csv("studies/examples/chicago/chicago.csv"), year >= 1999)
knots <- list(temp = quantile(d$temp, seq(0, 1, length.out = 10)))
model <- death ~ ns(time, 8) + s(temp, bs = "cr", k = 10)
chosen <- gam(model, poisson, d, knots = knots, method = "REML")
at <- c(-10, 0, 25, 28)
basis <- predict(chosen, data.frame(time = d$time[1], temp = c(at, 15)), type = "lpmatrix")
contrast <- sweep(basis[1:4, ], 2, basis[5, ])
variance <- function(covariance) rowSums((contrast %*% covariance) * contrast)

logs <- log(chosen$sp) + seq(-14, 14, by = 0.5)
fits <- lapply(exp(logs), function(sp) gam(model, poisson, d, knots = knots, method = "REML", sp = sp))
weights <- exp(chosen$gcv.ubre - sapply(fits, function(fit) fit$gcv.ubre) - logs / 2)
errors <- sapply(fits, function(fit) variance(vcov(fit)) + drop(contrast %*% (coef(fit) - coef(chosen)))^2)
jsonlite::write_json(list(
  producer = paste("mgcv", packageVersion("mgcv"), "on", R.version.string),
  knots = unname(knots$temp[2:9]), at = at, reference = 15,
  conditional = sqrt(variance(vcov(chosen))), averaged = sqrt(drop(errors %*% weights) / sum(weights)),
  first_order = sqrt(variance(vcov(chosen, unconditional = TRUE)))
), "tests/epifit/solvers/smoothing_reference.json", digits = I(10), auto_unbox = TRUE)
