# Writes knapp_hartung_reference.json: metafor's test = "knha" on the studies of metafor_reference.json.
suppressMessages(library(metafor))
studies <- jsonlite::read_json("metafor_reference.json", simplifyVector = TRUE)
features <- as.data.frame(studies$features)
adjusted <- function(method, mods) {
  fit <- rma(studies$estimates, sei = studies$se, mods = mods, data = features, method = method, test = "knha",
             control = list(threshold = 1e-12))
  shrunk <- blup(fit)
  mean <- if (fit$int.only) predict(fit) else predict(fit, newmods = colMeans(fit$X)[-1])
  list(estimate = c(fit$beta), se = fit$se, lower = fit$ci.lb, upper = fit$ci.ub, p = fit$pval,
       mean = c(mean$ci.lb, mean$ci.ub, mean$pi.lb, mean$pi.ub),
       blup_lower = shrunk$pi.lb, blup_upper = shrunk$pi.ub, coast_p = if (!fit$int.only) anova(fit, btt = 3:4)$QMp)
}
methods <- c(dl = "DL", reml = "REML")
reference <- list(producer = paste("metafor", packageVersion("metafor"), "on", R.version.string),
                  plain = lapply(methods, adjusted, mods = ~1),
                  regression = lapply(methods, adjusted, mods = ~ latitude + coast))
jsonlite::write_json(reference, "knapp_hartung_reference.json", digits = 10, auto_unbox = TRUE)
