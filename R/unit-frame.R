# The area frame of a unit-level model: a row for each area of the census, for each indicator in
# turn. Beside what every frame has, `adds` says whether a row may enter a sum, `direct_size` is its
# effective sample size, and `records` the number of records in the model. The rows in `used` are
# those whose direct estimates are unbiased for the same figure.
unit_frame <- function(fit, found, estimated) {
  indicators <- fit$settings$indicators
  direct <- fit$direct
  areas <- length(found$ids)
  place <- match(comparable_text(found$ids), comparable_text(direct$ids))
  outcome <- rep(seq_along(indicators), each = areas)
  kind <- indicator_field(indicators, "kind")[outcome]
  # Another census may have other lines.
  same_line <- kind != "poverty" | (found$lines == direct$lines[place]) %in% TRUE
  estimate <- replace(c(direct$estimate[place, ]), !same_line, NA)
  se <- replace(c(direct$se[place, ]), !same_line, NA)
  adds <- indicator_field(indicators, "adds")[outcome]
  unavailable <- setdiff(seq_along(outcome), estimated)
  frame <- c(indicator_scale(indicators, fit$model), list(
    data = found$table, area = found$ids, has_ids = TRUE, area_source = found$source,
    terms = fit$model$regression$terms, label = indicator_label(indicators, fit$model),
    direct = estimate, direct_se = se, sampled = !is.na(estimate), unavailable = unavailable,
    used = setdiff(which(adds & !is.na(se)), unavailable), adds = adds,
    direct_size = rep(direct$sizes[place], length(indicators)), records = length(fit$model$y)
  ))
  if (length(indicators) > 1) with_indicator_rows(frame, names(indicators), outcome) else frame
}

# `ranges` has each indicator's own, and `range` holds them all.
indicator_scale <- function(indicators, model) {
  ranges <- lapply(unname(indicators), function(indicator) {
    if (is_logit(model)) {
      return(c(0, 1))
    }
    # A loss makes a gap of more than the line.
    share <- indicator$kind == "poverty" && (indicator$parameter == 0 || min(model$y) >= 0)
    positive <- indicator$kind %in% c("poverty", "gini", "quintile_share") ||
      indicator$kind != "custom" && keeps_positive(model$transform)
    c(if (positive) 0 else -Inf, if (share) 1 else Inf)
  })
  range <- range(unlist(ranges))
  list(
    response = response_model(if (range[2] == 1) "proportion" else "none"), range = range,
    ranges = if (length(ranges) > 1) ranges
  )
}

indicator_label <- function(indicators, model) {
  name <- model$label %||% short_names(deparse1(model$regression$terms[[2]]))
  if (length(indicators) > 1) {
    return(name)
  }
  sprintf("%s (%s)", sub("^(.)", "\\U\\1", indicators[[1]]$label, perl = TRUE), name)
}

with_indicator_rows <- function(frame, names, outcome) {
  area <- rep(seq_along(frame$area), length(names))
  ids <- frame$area[area]
  frame$data <- do.call(new_table, c(lapply(frame$data, `[`, area), list(outcome = names[outcome])))
  frame$long <- list(
    kind = "outcome", source = quote(outcome), axis = list(levels = names, in_order = TRUE),
    values = names[outcome], area = ids, index = outcome
  )
  frame$area <- structure(
    paste(as_text(frame$area), rep(names, each = max(area)), sep = ":"), ids = ids
  )
  frame
}
