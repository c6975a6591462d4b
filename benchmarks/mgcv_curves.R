# Makes tests/fixtures/mgcv_curves.csv: mgcv's curves for American plaice on the Scotian Shelf.
# From the project's folder: Rscript benchmarks/mgcv_curves.R
library(mgcv)
tows <- read.csv(file.path(Sys.getenv("CODEND_VALIDATION_DATA"), "survey/maritimes_summer_tows.csv"))
when <- as.POSIXlt(tows$start, tz = "UTC", format = "%Y-%m-%d %H:%M")
tows <- transform(tows, hour = when$hour + when$min / 60, temperature = bottom_temperature_c)
tows <- subset(tows, year %in% 2000:2017 & !is.na(temperature + hour + distance_nm))
tows$cell <- factor(paste(tows$year, tows$stratum))
fit <- gam(
  american_plaice_number ~ s(temperature, k = 5, bs = "cr") + s(hour, bs = "cc") +
    s(cell, bs = "re") + offset(log(distance_nm)),
  family = nb(), data = tows, knots = list(hour = c(0, 24)), method = "REML"
)
grid <- data.frame(
  temperature = seq(min(tows$temperature), max(tows$temperature), length.out = 49),
  hour = seq(0, 24, length.out = 49), cell = tows$cell[1], distance_nm = 1
)
terms <- predict(fit, grid, type = "terms", se.fit = TRUE)
curves <- do.call(rbind, lapply(1:2, function(at) data.frame(
  term = colnames(terms$fit)[at], x = round(grid[[at]], 4),
  effect = round(terms$fit[, at], 4), se = round(terms$se.fit[, at], 4)
)))
explained <- data.frame(term = "deviance explained", x = NA, effect = round(1 - fit$deviance / fit$null.deviance, 4), se = NA)
write.csv(rbind(curves, explained), "tests/fixtures/mgcv_curves.csv", row.names = FALSE, quote = FALSE)
cat(nrow(tows), "tows,", nlevels(tows$cell), "cells, dispersion", fit$family$getTheta(TRUE), "\n")
