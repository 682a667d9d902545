# Writes mgcv_reference.json: a simulated cohort with a bent effect, and mgcv's penalised Cox fit of it.
# No two events share a time, since mgcv's ties are Peto's and not Efron's.
library(mgcv)
set.seed(2)
n <- 400
d <- data.frame(x = round(runif(n, 0, 4), 2), z = round(rnorm(n), 2), sex = sample(2, n, TRUE))
life <- rexp(n, exp(0.4 * (d$x - 2)^2 + 0.3 * d$z))
d$time <- pmin(rank(life), 340)
d$event <- as.integer(d$time < 340)
knots <- seq(0, 4, length.out = 9)
fit <- gam(
  cbind(time, sex) ~ s(x, bs = "cr", k = 9) + z,
  family = cox.ph(), weights = event, data = d, knots = list(x = knots), method = "REML"
)
at <- c(0.2, 1, 3, 3.8)
columns <- predict(fit, data.frame(x = c(2, at), z = 0, time = 1, sex = 1), type = "lpmatrix")
change <- unname(sweep(columns[-1, ], 2, columns[1, ]))
jsonlite::write_json(
  list(
    mgcv = as.character(packageVersion("mgcv")), data = as.list(d), knots = knots, at = at, reference = 2,
    log_rr = c(change %*% coef(fit)), se = sqrt(rowSums(change %*% fit$Vp * change)), edf = sum(fit$edf[-1])
  ),
  "mgcv_reference.json", auto_unbox = TRUE, digits = I(8)
)
