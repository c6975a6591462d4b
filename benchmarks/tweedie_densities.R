# Makes tests/fixtures/tweedie_densities.csv with mgcv.
# From the project's folder: Rscript benchmarks/tweedie_densities.R
cases <- expand.grid(
  y = c(0, 0.01, 1, 40, 5000), mu = c(0.1, 30, 2000), power = c(1.05, 1.3, 1.6, 1.95), phi = c(0.3, 3, 40)
)
cases$log_density <- mapply(
  function(y, mu, power, phi) mgcv::ldTweedie(y, mu, power, phi)[1], cases$y, cases$mu, cases$power, cases$phi
)
write.csv(cases, "tests/fixtures/tweedie_densities.csv", row.names = FALSE, quote = FALSE)
