# Real ACS counties, each held out in turn: does its published rate lie where the model says?

path <- file.path(Sys.getenv("AREAWISE_DATA"), "county_svi_acs2014_2018.csv")
counties <- subset(utils::read.csv(path, na.strings = "-999"), !is.na(EP_PCI + EP_POV))
people <- counties$E_TOTPOP
size <- cut(people, c(0, 5e3, 1e5, Inf))
rates <- c(
  Poverty = "POV", Unemployment = "UNEMP", Uninsured = "UNINSUR", `No diploma` = "NOHSDP",
  Disability = "DISABL"
)
model <- seen ~ log(EP_PCI) + EP_AGE65 + EP_MINRTY + log(E_TOTPOP)
fold <- withr::with_seed(1, sample(rep_len(1:5, nrow(counties))))

# Each gives a fit, and the variance of a published rate about a true one.
routes <- list(
  Normal = function(data, sizes, ...) {
    list(fit = fay_herriot_hb(model, data, moe = "moe", ...), noise = function(truth, rows) {
      (data$moe[rows] / stats::qnorm(0.95))^2
    })
  },
  Binomial = function(data, sizes, ...) {
    fit <- fay_herriot_hb(model, data, n_eff = sizes, link = "logit", per = 100, iter = 250, ...)
    list(fit = fit, noise = function(truth, rows) truth * (100 - truth) / sizes[rows])
  }
)

held_out <- function(name, route, finite) {
  set.seed(1)
  data <- transform(counties, rate = counties[[paste0("EP_", name)]])
  data$moe <- counties[[paste0("MP_", name)]]
  sizes <- predict(smooth_variances(
    moe^2 ~ log(E_TOTPOP), data, proportion = "rate", per = 100, moe_level = 0.9
  ))$n_eff
  covered <- logical(nrow(data))
  for (k in unique(fold)) {
    rows <- which(fold == k)
    data$seen <- replace(data$rate, rows, NA)
    population <- if (finite) people
    found <- suppressWarnings(route(data, pmin(sizes, people), population = population))
    truth <- t(area_draws(found$fit, 1000))[rows, ]
    below <- rowMeans(stats::pnorm(data$rate[rows], truth, sqrt(found$noise(truth, rows))))
    covered[rows] <- abs(below - 0.5) < 0.475
  }
  100 * tapply(covered, size, mean)[c(1, 3)]
}

cases <- expand.grid(finite = c(FALSE, TRUE), route = names(routes), name = rates)
figures <- parallel::mcMap(
  held_out, as.character(cases$name), routes[as.character(cases$route)], cases$finite
)
cells <- vapply(figures, function(shares) sprintf("%.1f, %.1f", shares[1], shares[2]), "")
table <- data.frame(names(rates), matrix(cells, ncol = 4, byrow = TRUE))
names(table) <- c("Rate", paste0(rep(names(routes), each = 2), c("", " with `population`")))
write_figures("docs/coverage.md", markdown(table), "sizes")
