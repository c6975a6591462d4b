# The nearest fits to BB5 in glmmTMB and mgcv. Usage: Rscript calibration_fits.R PACKAGE FILE
arguments <- commandArgs(trailingOnly = TRUE)
tows <- read.csv(arguments[2])
tows$station <- factor(tows$station)
if (arguments[1] == "glmmTMB") {
  # Beta-binomial with a station intercept. Its curves are unpenalised splines.
  fit <- glmmTMB::glmmTMB(
    cbind(a, b) ~ splines::ns(length, 4) + (1 | station) + offset(offset),
    dispformula = ~ splines::ns(length, 2), family = glmmTMB::betabinomial(), data = tows
  )
  stopifnot(fit$sdr$pdHess)
} else {
  # A penalised curve with a station intercept, but binomial: the structure BI3.
  suppressMessages(library(mgcv))
  fit <- gam(
    cbind(a, b) ~ s(length, bs = "cr", k = 10) + s(station, bs = "re") + offset(offset),
    family = binomial, method = "REML", data = tows
  )
  stopifnot(fit$converged)
}
