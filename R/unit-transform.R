# The scale on which a unit-level model is fitted: Box and Cox's transform of y + shift. A `power`
# of 0 is the log, and one of NA no transform. What is NULL has still to be estimated.

check_transform <- function(transform, shift, lambda, indicators) {
  only_means <- all(indicator_field(indicators, "kind") == "mean")
  usual <- if (!is.null(lambda)) "box_cox" else if (only_means && is.null(shift)) "none"
  name <- check_choice(
    transform %||% usual %||% "log_shift", "transform", c("none", "log", "log_shift", "box_cox")
  )
  if (!is.null(shift)) shift <- check_number(shift, "shift", "NULL or a number")
  if (!is.null(lambda)) {
    lambda <- check_number(lambda, "lambda", "NULL or from 0 to 2", function(x) x >= 0 & x <= 2)
    if (name != "box_cox") warn_ignored("lambda", "without `transform = \"box_cox\"`")
  }
  if (name == "none" && !is.null(shift)) warn_ignored("shift", "without a transform")
  switch(name,
    none = list(name = name, power = NA_real_, shift = 0),
    log = list(name = name, power = 0, shift = shift %||% 0),
    log_shift = list(name = name, power = 0, shift = shift),
    box_cox = list(name = name, power = lambda, shift = shift)
  )
}

keeps_positive <- function(transform) transform$name != "none" && transform$shift <= 0

transformed <- function(y, transform) {
  if (is.na(transform$power)) {
    return(y)
  }
  logged <- log(y + transform$shift)
  if (transform$power == 0) logged else expm1(transform$power * logged) / transform$power
}

# `deviance` takes the transformed values, and the mean log slope that makes its results comparable.
estimated_transform <- function(transform, y, records, deviance) {
  if (transform$name == "box_cox" && is.null(transform$shift)) {
    transform$shift <- if (min(y) > 0) 0 else stats::sd(y) / 100 - min(y)
  }
  check_transformable(y, transform, records)
  score <- function(candidate) {
    slope <- (candidate$power - 1) * mean(log(y + candidate$shift))
    deviance(transformed(y, candidate), slope)
  }
  best <- function(candidate, range) {
    candidate(stats::optimize(function(a) score(candidate(a)), range, tol = 1e-4)$minimum)
  }
  if (is.null(transform$power)) {
    transform <- best(function(a) c(transform[c("name", "shift")], power = a), c(0, 2))
    # The search never reaches its ends, and the log is not to be missed by a hair.
    if (transform$power < 1e-3) transform$power <- 0
    transform$estimated <- TRUE
  } else if (is.null(transform$shift)) {
    spread <- stats::sd(y)
    # The likelihood rises without limit as the shift nears a value that many records share.
    least <- if (mean(y == min(y)) > 0.01) -3 else -7
    shifted <- function(a) c(transform[c("name", "power")], shift = exp(a) * spread - min(y))
    transform <- c(best(shifted, c(least, 5)), estimated = TRUE)
  }
  transform
}

check_transformable <- function(y, transform, records) {
  low <- if (transform$name != "none" && !is.null(transform$shift)) which(y + transform$shift <= 0)
  if (length(low) > 0) {
    stop_areas(
      "domain",
      sprintf(
        "The outcome%s is zero or negative in %%s, down to %s, and so has no log.",
        if (transform$shift != 0) " plus `shift`" else "", format_number(min(y) + transform$shift)
      ),
      records[low], "Use `transform = \"log_shift\"` without `shift`: it keeps every record."
    )
  }
}

describe_transform <- function(transform) {
  shift <- transform$shift
  shifted <- if (shift == 0) {
    "y"
  } else {
    paste("y", if (shift > 0) "+" else "-", format_number(abs(shift)))
  }
  text <- if (is.na(transform$power)) {
    "none"
  } else if (transform$name == "box_cox") {
    sprintf("Box-Cox of %s, lambda = %s", shifted, format_number(transform$power))
  } else {
    sprintf("log(%s)", shifted)
  }
  paste0(text, if (isTRUE(transform$estimated)) " (estimated)")
}
