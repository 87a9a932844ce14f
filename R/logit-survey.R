# The records of a yes-or-no outcome, as the logistic model takes them.

is_logit <- function(model) identical(model$link, "logit")

# What the options of a continuous outcome become. `given` are those of its transform.
logit_options <- function(settings, given) {
  if (!identical(indicator_field(settings$indicators, "kind"), "mean")) {
    stop_areawise(
      "combination", "A yes-or-no outcome has only its share: `indicator` must be \"mean\".",
      "Leave `indicator` out. For a poverty rate, write the outcome as `I(income < line)`."
    )
  }
  if (settings$errors == "normal") given$errors <- TRUE
  for (name in names(Filter(function(x) !is.null(x) && !identical(x, "none"), given))) {
    warn_ignored(name, "with `link = \"logit\"`")
  }
  settings$indicators[[1]]$label <- "share"
  settings
}

binary_outcome <- function(variables, records) {
  values <- variables[[1]]
  name <- names(variables)[1]
  seen <- if (is.null(dim(values))) sort(unique(values))
  if (is.factor(values) && nlevels(values) == 2) {
    return(second_level(values, name))
  }
  if (!is_text(values) && length(seen) > 0 && all(seen %in% 0:1)) {
    return(unit_outcome(variables, records))
  }
  stop_not_binary(name, seen)
}

stop_not_binary <- function(name, seen) {
  stop_areawise(
    "binary",
    sprintf(
      "With `link = \"logit\"` the outcome must be one column of 0 and 1, or FALSE and TRUE%s.",
      if (length(seen) > 0) sprintf(", but %s has %s", list_names(name), list_values(seen)) else ""
    ),
    if (length(seen) > 0) {
      sprintf(
        "Say which units count, as in `I(%s == %s)`, and set any missing-value code to NA.", name,
        list_values(if (is_text(seen)) seen[length(seen)] else seen[which.min(abs(seen - 1))])
      )
    } else {
      "Give a row for each unit. For counts by area, use `estimate_areas()`."
    }
  )
}

# As glm() reads a factor.
second_level <- function(values, name) {
  level <- levels(values)[2]
  if (!grepl(paste0(yes_label, "|^(1|true)$"), level, ignore.case = TRUE, perl = TRUE)) {
    inform_areawise(
      "binary", sprintf("The shares are those of %s, the second level.", list_values(level)),
      sprintf("To choose, write the outcome as `I(%s == %s)`.", name, list_values(level))
    )
  }
  as.integer(values) - 1
}

# As src/unit/binary.h reads it, with each row's `cluster` and `area`, and its `records` and
# `positives` without weights. `levels` has each record's coefficient in each crossed effect, and
# `scaled` is as scaled_weights() gives it.
binary_sample <- function(survey, levels, scaled) {
  nesting <- survey$nesting
  y <- survey$all$y[survey$rows]
  weight <- survey$all$weight[survey$rows]
  offset <- survey$regression$offset %||% numeric(length(y))
  columns <- c(list(nesting$cluster, offset), levels, asplit(survey$basis_x, 2))
  kinds <- distinct_rows(lapply(columns, in_place), length(y))
  sorted <- order(nesting$cluster[kinds$firsts])
  firsts <- kinds$firsts[sorted]
  sums <- function(values) sums_by(values, kinds$codes, length(firsts))[sorted]
  list(
    x = survey$basis_x[firsts, , drop = FALSE], levels = lapply(levels, `[`, firsts),
    offset = as.double(offset[firsts]), successes = sums(scaled$records * y),
    trials = sums(scaled$records), records = sums(rep(1, length(y))), positives = sums(y),
    cluster = nesting$cluster[firsts], area = nesting$area,
    cluster_starts = cumsum(c(0, tabulate(nesting$cluster[firsts]))),
    area_starts = cumsum(c(0, tabulate(nesting$area))), cluster_weights = scaled$clusters,
    has_clusters = has_clusters(nesting), weights = if (is_uneven(weight)) weight else numeric()
  )
}
