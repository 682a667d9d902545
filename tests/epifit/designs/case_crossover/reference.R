# Writes reference.json from the bundled Chicago data. Run from the repository's root: Rscript <this file>
suppressMessages({library(splines); library(survival); library(gnm); library(mgcv); library(jsonlite)})
d <- read.csv("studies/examples/chicago/chicago.csv")
back <- function(x, k) c(rep(NA, k), head(x, -k))
d$day <- seq_len(nrow(d))
d$o3_01 <- (d$o3 + back(d$o3, 1)) / 2
d$pm10_01 <- (d$pm10 + back(d$pm10, 1)) / 2
d <- d[d$year >= 1995 & d$year <= 1997 & !is.na(d$pm10_01), ]
d$stratum <- interaction(d$year, d$month, d$dow, drop = TRUE)
d <- d[ave(d$resp, d$stratum, FUN = length) > 1, ]
d$weather <- ns(d$temp, 3)
part <- function(fit) list(coefficients = unname(coef(fit)[c("pm10_01", "o3_01")]),
                           covariance = unname(vcov(fit)[c("pm10_01", "o3_01"), c("pm10_01", "o3_01")]))

# One matched set for every death, as the textbooks build them.
sets_of <- function(referents) do.call(rbind, lapply(seq_len(nrow(d)), function(i) {
  days <- which(referents(i))
  copies <- if (length(days) > 1) d$resp[i] else 0
  data.frame(row = rep(days, copies), case = rep(days == i, copies), set = rep(i * 1000 + seq_len(copies), each = length(days)))
}))
expand <- function(sets) cbind(d[sets$row, ], sets[c("case", "set")])
stratified <- expand(sets_of(function(i) d$stratum == d$stratum[i]))
symmetric <- expand(sets_of(function(i) abs(d$day - d$day[i]) %in% c(0, 7)))
exact <- coxph.control(eps = 1e-11, toler.chol = 1e-13)
plain <- clogit(case ~ pm10_01 + o3_01 + weather + strata(set), stratified, control = exact)
crossed <- clogit(case ~ pm10_01 * o3_01 + weather + strata(set), stratified, control = exact)
stratified$period <- interaction(stratified$year, stratified$month, drop = TRUE)
robust <- clogit(case ~ pm10_01 + o3_01 + weather + strata(set) + cluster(period), stratified, method = "breslow", control = exact)
both_sides <- clogit(case ~ pm10_01 + o3_01 + temp + strata(set), symmetric, control = exact)
quasi <- gnm(death ~ pm10_01 + o3_01 + weather + offset(log(cvd)), eliminate = stratum, family = quasipoisson, data = d, tolerance = 1e-10)

knots <- c(min(d$temp), -10, 0, 10, 20, 25, max(d$temp))
smooth <- gam(death ~ stratum + pm10_01 + s(temp, bs = "cr", k = 7), poisson, d, knots = list(temp = knots), method = "REML")
at <- c(-10, 0, 25, 30, 15)
basis <- predict(smooth, data.frame(stratum = d$stratum[1], pm10_01 = 0, temp = at), type = "lpmatrix")
contrast <- sweep(basis[1:4, ], 2, basis[5, ])

write_json(list(
  produced_by = paste(R.version.string, paste(sapply(c("survival", "gnm", "mgcv"), function(p) paste(p, packageVersion(p))), collapse = ", "), sep = "; "),
  clogit = c(part(plain), log_likelihood = plain$loglik[2], aic = AIC(plain), events = plain$nevent,
             interactions = 2 * (crossed$loglik[2] - plain$loglik[2])),
  cluster = c(part(robust), clusters = nlevels(stratified$period)),
  symmetric = c(part(both_sides), events = both_sides$nevent),
  gnm = c(part(quasi), dispersion = summary(quasi)$dispersion),
  pspline = list(knots = knots[2:6], at = at[1:4], reference = at[5], log_rr = drop(contrast %*% coef(smooth)),
                 se = sqrt(rowSums((contrast %*% vcov(smooth)) * contrast)), edf = summary(smooth)$edf)
), "tests/epifit/designs/case_crossover/reference.json", digits = NA, auto_unbox = TRUE, pretty = TRUE)
