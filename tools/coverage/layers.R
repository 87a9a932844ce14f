# What the simulations of long data share.

quietly <- function(code) suppressWarnings(suppressMessages(code))

scored <- function(table, truth) {
  error <- table$estimate - truth
  c(
    coverage = mean(table$lower <= truth & truth <= table$upper), squares = mean(error^2),
    bias = mean(error)
  )
}

# The area table from one fit for each layer.
each_alone <- function(data, layer, fit) {
  tables <- lapply(split(data, layer), function(part) predict(quietly(fit(part))))
  do.call(rbind, tables)[order(order(layer)), ]
}

# Levels in the sampled years, the changes into the years `ends`, and the year after the sample. The
# rows are by year, and then by area. A table from separate fits has independent errors.
panel_scores <- function(fit, panel, truth, ends = max(panel$year) - 1) {
  at <- function(values, years) values[panel$year %in% years]
  table <- if (is.data.frame(fit)) fit else predict(fit)
  if (is.data.frame(fit)) {
    change <- at(table$estimate, ends) - at(table$estimate, ends - 1)
    margin <- stats::qnorm(0.975) * sqrt(at(table$mse, ends) + at(table$mse, ends - 1))
    changes <- list(estimate = change, lower = change - margin, upper = change + margin)
  } else {
    changes <- do.call(rbind, lapply(ends, function(end) quietly(area_changes(fit, end - 1, end))))
  }
  past <- panel$year < max(panel$year)
  cbind(
    level = scored(table[past, ], truth[past]),
    change = scored(changes, at(truth, ends) - at(truth, ends - 1)),
    forecast = scored(table[!past, ], truth[!past])
  )
}

years_alone <- function(panel, fit) {
  past <- which(panel$year < max(panel$year))
  each_alone(panel[past, ], panel$year[past], fit)[seq_len(nrow(panel)), ]
}

per_cent <- function(x) toString(sprintf("%.1f", 100 * x[!is.na(x)]))
