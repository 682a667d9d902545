# Writes coxph_reference.json: a small simulated cohort, and what R's survival package makes of it.
library(survival)
library(splines)
set.seed(1)
n <- 160
people <- data.frame(
  id = 1:n, area = sample(40, n, TRUE), sex = sample(c("f", "m"), n, TRUE),
  smoking = sample(c("a", "b", "c"), n, TRUE), z = round(rnorm(n), 2), start = sample(0:8, n, TRUE)
)
period <- function(rows, k) {
  rows$x <- round(10 + 2 * rnorm(nrow(rows)) + rows$area / 10, 1)
  rows$w <- round(0.5 * rows$x + rnorm(nrow(rows)), 1)
  life <- ceiling(rexp(nrow(rows), 0.07 * exp(0.15 * (rows$x - 12) + 0.4 * rows$z)))
  transform(rows, stop = start + pmin(life, 6), event = as.integer(life <= 6), period = k)
}
first <- period(people, 1)
second <- period(transform(first[first$event == 0, ], start = stop), 2)
d <- rbind(first, second)
d <- d[sample(nrow(d)), ]
d$time <- d$stop - d$start

describe <- function(fit, simpler = NULL) {
  zph <- lapply(c(km = "km", rank = "rank", identity = "identity", log = "log"), function(transform) {
    table <- cox.zph(fit, transform = transform)$table
    as.list(table[, "chisq"])
  })
  c(
    list(
      coefficients = as.list(coef(fit)), se = as.list(sqrt(diag(vcov(fit)))), covariance = unname(vcov(fit)),
      log_likelihood = fit$loglik[2], martingale = unname(residuals(fit)), zph = zph
    ),
    if (!is.null(simpler)) list(likelihood_ratio = 2 * (fit$loglik[2] - simpler$loglik[2]))
  )
}
cox <- function(formula) coxph(formula, d, model = TRUE, control = coxph.control(eps = 1e-11))
fits <- list(
  plain = describe(cox(Surv(time, event) ~ x + z + smoking)),
  plain_cluster = describe(cox(Surv(time, event) ~ x + z + strata(sex) + cluster(area))),
  start_stop = describe(cox(Surv(start, stop, event) ~ x + z + smoking)),
  start_stop_cluster = describe(cox(Surv(start, stop, event) ~ x + w + z + strata(sex, period) + cluster(area))),
  interaction = describe(cox(Surv(start, stop, event) ~ x * w + z), cox(Surv(start, stop, event) ~ x + w + z)),
  spline = describe(cox(Surv(start, stop, event) ~ ns(x, 3) + z), cox(Surv(start, stop, event) ~ x + z)),
  polynomial_cluster = describe(cox(Surv(start, stop, event) ~ x + I(x^2) + z + cluster(area)))
)
change <- diff(predict(ns(d$x, 3), c(10, 14)))
spline <- cox(Surv(start, stop, event) ~ ns(x, 3) + z)
fits$spline$effect <- c(change %*% coef(spline)[1:3], sqrt(change %*% vcov(spline)[1:3, 1:3] %*% t(change)))
jsonlite::write_json(
  list(survival = as.character(packageVersion("survival")), data = as.list(d), fits = fits),
  "coxph_reference.json", auto_unbox = TRUE, digits = I(10)
)
