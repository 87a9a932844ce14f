# Outcomes that a smooth distribution of errors cannot describe.

# In SDs of the errors; and, for a loss that sets a transform's shift, in interquartile ranges.
wild_record <- c(residual = 10, loss = 3)

check_wild_records <- function(model, survey) {
  y <- model$y
  size <- abs(model$errors$residuals) / model$sigma
  quantiles <- stats::quantile(y, c(0.01, 0.25, 0.75), names = FALSE)
  floor <- quantiles[1] - wild_record[["loss"]] * diff(quantiles[2:3])
  losses <- model$transform$name != "none" & y < min(floor, 0)
  wild <- which(size > wild_record[["residual"]] | losses)
  wild <- wild[order(-size[wild])]
  if (length(wild) == 0) {
    return(check_row("Outlying records", TRUE, "No single record sways the fit.", max(size)))
  }
  outcome <- deparse1(model$regression$terms[[2]], backtick = TRUE)
  low <- model$errors$residuals[wild[1]] < 0
  bound <- signif(if (low) min(y[-wild]) else max(y[-wild]), 2)
  verdict <- sprintf(
    paste(
      "The outcome is far from the model in %s, at %s, which sways the estimates. Check it. If it",
      "is true, %swrite `%s(%s, %s)` in the formula."
    ),
    name_areas(record_ids(nrow(survey$data))[survey$rows[wild]]),
    toString(format_number(utils::head(y[wild], 5))),
    if (model$transform$name == "none" && !low) "use a `transform`, or " else "",
    if (low) "pmax" else "pmin", outcome, as_text(bound)
  )
  check_row("Outlying records", FALSE, verdict, max(size), grade = "problem")
}

# The shares of records at an end of the range, and at the poverty line, that are too many.
largest_heap <- c(end = 0.05, line = 0.02)

check_heaps <- function(fit, found) {
  if (!uses_errors(fit)) {
    return(NULL)
  }
  model <- fit$model
  y <- model$y
  line <- if (has_poverty(fit$settings$indicators)) {
    found$lines[match(record_areas(model$nesting), found$sampled)]
  }
  counts <- c(sum(y == min(y)), sum(y == max(y)), sum(y == line, na.rm = TRUE))
  heaped <- counts > pmax(largest_heap[c(1, 1, 2)] * length(y), 4)
  worst <- which.max(counts * heaped)
  verdict <- if (any(heaped)) {
    sprintf(
      paste(
        "%.0f%% of the records lie exactly at %s, and the model spreads them out, which misleads",
        "its estimates and intervals. %s"
      ),
      100 * counts[worst] / length(y),
      c(
        paste("the least value,", format_number(min(y))),
        paste("the greatest value,", format_number(max(y))), "the poverty line"
      )[worst],
      paste(
        if (worst == 3) {
          "Move the line between two of the outcome's values."
        } else {
          "If the census tells which units these are, leave them out of both tables."
        },
        "Or model the areas' own shares, with `estimate_areas()`."
      )
    )
  } else {
    "No value at an end of the outcome's range, or at a poverty line, is too common."
  }
  check_row(
    "Heaped outcomes", !any(heaped), verdict, max(counts) / length(y),
    grade = grade_of(any(heaped), any(heaped))
  )
}

warn_if_line_outside <- function(lines, y) {
  if (all(lines <= min(y)) || all(lines > max(y))) {
    warn_areawise(
      "poverty_line",
      sprintf(
        "The poverty line is %s, but the outcome runs from %s to %s.", format_number(lines[1]),
        format_number(min(y)), format_number(max(y))
      ),
      paste(
        "Give the line in the outcome's units. To model a log, give `transform`, and leave the",
        "outcome as it is."
      )
    )
  }
}

# The sample without weights, and with its residuals cut at three SDs, for tests that one record
# must not decide.
tamed_sample <- function(model) {
  residuals <- model$errors$residuals
  most <- 3 * sqrt(pi / 2) * mean(abs(residuals))
  sample <- unweighted(model$sample)
  sample$t <- sample$t - sign(residuals) * pmax(abs(residuals) - most, 0)
  sample
}
