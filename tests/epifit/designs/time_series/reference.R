# Writes reference.json from the bundled Chicago data. Run from the repository's root: Rscript <this file>
suppressMessages({library(splines); library(MASS); library(sandwich); library(mgcv); library(jsonlite)})
d <- read.csv("studies/examples/chicago/chicago.csv")
back <- function(x, k) c(rep(NA, k), head(x, -k))
d$o3_01 <- (d$o3 + back(d$o3, 1)) / 2
d$pm10_01 <- (d$pm10 + back(d$pm10, 1)) / 2
d <- d[d$year >= 1997, ]
complete <- d[!is.na(d$pm10_01), ]
exact <- glm.control(epsilon = 1e-13, maxit = 100)
both <- c("pm10_01", "o3_01")
base <- death ~ ns(time, 28) + dow + ns(temp, 4) + pm10_01 + o3_01
part <- function(fit, covariance = vcov(fit), terms = both)
  list(coefficients = unname(coef(fit)[terms]), covariance = unname(covariance[terms, terms]))

quasi <- glm(base, quasipoisson, complete, control = exact)
plain <- glm(base, poisson, complete, control = exact)
negbin <- glm.nb(base, complete, control = exact)
crossed <- update(base, . ~ . + pm10_01:o3_01)
curved <- glm(update(base, . ~ . - o3_01 + ns(o3_01, 3)), quasipoisson, complete, control = exact)
offset_fit <- glm(cvd ~ ns(time, 28) + pm10_01 + o3_01 + offset(log(death)), quasipoisson, complete, control = exact)
nested <- glm(death ~ factor(year) * factor(month) + dow:ns(temp, 2) + factor(year):dptp + pm10_01 + o3_01,
              quasipoisson, complete, control = exact)
unbroken <- glm(death ~ ns(time, 28) + o3_01, poisson, d, control = exact)
fitted_from <- function(formula) cor(complete$o3_01, fitted(lm(formula, complete)))

knots <- quantile(d$temp, seq(0, 1, length.out = 10))
smooth <- gam(death ~ ns(time, 8) + dow + s(temp, bs = "cr", k = 10), poisson, d, knots = list(temp = knots), method = "REML")
at <- c(-10, 0, 25, 30, 15)
basis <- predict(smooth, data.frame(time = d$time[1], dow = "Monday", temp = at), type = "lpmatrix")
contrast <- sweep(basis[1:4, ], 2, basis[5, ])

x <- c(0.5, 1, 2, 2, 3.5, 7, 8, 12, 20)
write_json(list(
  produced_by = paste(R.version.string, paste(sapply(c("MASS", "sandwich", "mgcv"), function(p) paste(p, packageVersion(p))), collapse = ", "), sep = "; "),
  quasipoisson = c(part(quasi), dispersion = summary(quasi)$dispersion, deviance = deviance(quasi), rank = quasi$rank,
                   temp = list(unname(coef(quasi)[paste0("ns(temp, 4)", 1:4)]))),
  poisson = c(part(plain), aic = AIC(plain), log_likelihood = as.numeric(logLik(plain))),
  negative_binomial = c(part(negbin), theta = negbin$theta, aic = AIC(negbin),
                        interactions = anova(negbin, glm.nb(crossed, complete, control = exact))[2, "LR stat."]),
  cluster = part(plain, vcovCL(plain, cluster = interaction(complete$year, complete$month, drop = TRUE), type = "HC0")),
  negative_binomial_cluster = part(negbin, vcovCL(negbin, cluster = interaction(complete$year, complete$month, drop = TRUE), type = "HC0")),
  offset = part(offset_fit),
  nested = c(part(nested), rank = nested$rank),
  hac = part(unbroken, NeweyWest(unbroken, lag = 7, prewhite = FALSE, adjust = FALSE), "o3_01"),
  pacf = as.numeric(pacf(residuals(unbroken, "pearson"), 5, plot = FALSE)$acf),
  nonlinearity = (deviance(quasi) - deviance(curved)) / summary(curved)$dispersion,
  concurvity = c(fitted_from(o3_01 ~ ns(time, 28) + dow + ns(temp, 4) + pm10_01), fitted_from(o3_01 ~ pm10_01)),
  pspline = list(at = at[1:4], reference = at[5], log_rr = drop(contrast %*% coef(smooth)),
                 se = sqrt(rowSums((contrast %*% vcov(smooth)) * contrast)), edf = summary(smooth)$edf),
  ns = list(x = x, new = c(-3, 4, 25), basis = unclass(predict(ns(x, 4), c(-3, 4, 25)))[, ],
            bounded_knots = unname(attr(ns(x, 3, Boundary.knots = c(1, 12)), "knots")))
), "tests/epifit/designs/time_series/reference.json", digits = I(13), auto_unbox = TRUE, pretty = TRUE)
