# Balanced designs, whose likelihood is that of an analysis of variance.

# `groups` of `size` areas, and one area of a further group without a sample.
balanced_groups <- function(groups, size, between = 1, seed = 1) {
  withr::local_seed(seed)
  g <- rep(seq_len(groups), each = size)
  y <- sqrt(between) * c(scale(rnorm(groups)))[g] + rnorm(groups * size, sd = sqrt(1.25))
  data.frame(id = seq_len(groups * size + 1), g = c(g, groups + 1), y = c(y, NA), v = 0.25)
}

# `size` areas in `years`, and a year to forecast.
balanced_years <- function(years, size, seed = 1) {
  withr::local_seed(seed)
  shock <- resid(lm(rnorm(years) ~ seq_len(years)))
  shock <- 0.5 * shock / sqrt(sum(shock^2) / (years - 2))
  y <- 10 + rnorm(size) + rnorm(size * years, sd = sqrt(0.75)) + rep(shock, each = size)
  cbind(expand.grid(id = seq_len(size), year = 1:(years + 1)), y = c(y, rep(NA, size)), v = 0.25)
}

log_steps <- function(centre, sd, count = 41) centre * exp(seq(-6, 6, length.out = count) * sd)
wide_steps <- exp(seq(-34, 24, 0.08))

# The log likelihood of a sum of squares on `df` degrees of freedom.
stratum <- function(squares, df, variance) -df / 2 * log(variance) - squares / 2 / variance

# With the `weight` of each row of a grid in the logs, under the default prior.
grid_posterior <- function(grid, height, own) {
  prior <- rowSums(log(grid)) - log(grid$shared * (grid$shared + own)) / 2 -
    (ncol(grid) - 2) * log(own)
  cbind(grid, weight = prop.table(exp(height + prior - max(height + prior))))
}

grid_quantiles <- function(values, weight, probs = c(0.025, 0.975)) {
  mass <- c(rowsum(weight, values))
  approx(cumsum(mass) - mass / 2, sort(unique(values)), probs, ties = "ordered")$y
}

# `variance` is that of the new group's area at each row of the grid.
exact_groups <- function(data) {
  data <- data[!is.na(data$y), ]
  means <- tapply(data$y, data$g, mean)
  size <- nrow(data) / length(means)
  df <- nrow(data) - length(means)
  within <- sum((data$y - means[data$g])^2)
  grid <- expand.grid(area = log_steps(within / df - 0.25, 2 / sqrt(df)), shared = wide_steps)
  of_means <- grid$shared + (grid$area + 0.25) / size
  height <- stratum(within, df, grid$area + 0.25) +
    stratum(sum((means - mean(means))^2), length(means) - 1, of_means)
  cbind(
    grid_posterior(grid, height, grid$area),
    mean = mean(means), variance = grid$area + grid$shared + of_means / length(means)
  )
}

# `variance` is that of the mean of the forecast year.
exact_years <- function(data) {
  y <- matrix(data$y[!is.na(data$y)], max(data$id))
  size <- nrow(y)
  df <- (size - 1) * (ncol(y) - 1)
  cells <- sum((y - outer(rowMeans(y), colMeans(y), "+") + mean(y))^2)
  areas <- ncol(y) * sum((rowMeans(y) - mean(y))^2)
  grid <- expand.grid(
    time = log_steps(cells / df - 0.25, 2.2 / sqrt(df), 25),
    area = log_steps((areas / (size - 1) - cells / df) / ncol(y), 1.8 / sqrt(size), 25),
    shared = wide_steps
  )
  line <- lm(mean ~ years, data.frame(mean = colMeans(y), years = seq_len(ncol(y))))
  ahead <- predict(line, data.frame(years = ncol(y) + 1), se.fit = TRUE, scale = 1)
  of_means <- grid$shared + (grid$time + 0.25) / size
  height <- stratum(cells, df, grid$time + 0.25) +
    stratum(areas, size - 1, grid$time + 0.25 + ncol(y) * grid$area) +
    stratum(sum(resid(line)^2), ncol(y) - 2, of_means)
  cbind(
    grid_posterior(grid, height, grid$time + grid$area),
    mean = unname(ahead$fit),
    variance = grid$shared + grid$time / size + unname(ahead$se.fit)^2 * of_means
  )
}

exact_below <- function(exact, at) sum(exact$weight * pnorm(at, exact$mean, sqrt(exact$variance)))
