# The rows of diagnose(), their grades, and how they are shown.

grades <- c("ok", "note", "problem")

# A sound fit meets a dozen checks, and must seldom be called a problem by any of them.
problem_p <- 0.002

grade_of <- function(note, problem = FALSE) grades[max(1 + isTRUE(note), 3 * isTRUE(problem))]

check_row <- function(check, passed, verdict, statistic = NA_real_, limits = c(NA_real_, NA_real_),
                      p_value = NA_real_, grade = grade_of(!passed)) {
  new_table(
    check = check, statistic = unname(statistic), lower = limits[1], upper = limits[2],
    p_value = p_value, passed = passed, verdict = verdict, grade = grade
  )
}

conclusion_of <- function(checks) {
  named <- function(grade) tolower(toString(checks$check[checks$grade == grade]))
  counts <- tabulate(match(checks$grade, grades), 3)
  if (counts[3] > 0) {
    sprintf(
      "The estimates are not fit to publish: the checks found %s (%s).",
      count_of(counts[3], "problem"), named("problem")
    )
  } else if (counts[2] > 0) {
    sprintf("The estimates are fit to publish, with %s.", count_of(counts[2], "note"))
  } else {
    "The estimates are fit to publish: no check found a fault that matters."
  }
}

# The worst first. Results of earlier releases have only `passed`.
checks_by_grade <- function(checks) {
  checks$grade <- checks$grade %||% ifelse(checks$passed %in% FALSE, "note", "ok")
  checks[order(-match(checks$grade, grades)), ]
}

#' @rdname diagnose
#' @export
print.areawise_diagnosis <- function(x, ...) {
  checks <- checks_by_grade(x$checks)
  if (!is.null(x$conclusion)) writeLines(c(strwrap(x$conclusion), ""))
  cat("Model checks on", count_of(sum(!is.na(x$areas$residual)), "standardised residual"), "\n")
  number <- function(values) format_number(values, 3)
  p_values <- sub("= < ?", "< ", paste(", p =", format_p(checks$p_value, 2)))
  figures <- paste0(
    ifelse(is.na(checks$statistic), "", paste(":", number(checks$statistic))),
    ifelse(
      is.na(checks$lower), "",
      sprintf(" (95%% limits %s to %s)", number(checks$lower), number(checks$upper))
    ),
    ifelse(is.na(checks$p_value), "", p_values)
  )
  marks <- ifelse(is.na(checks$passed) & checks$grade == "ok", "-", checks$grade)
  for (i in seq_along(marks)) {
    cat(sprintf("%-10s%s%s\n", paste0("[", marks[i], "]"), checks$check[i], figures[i]))
    writeLines(strwrap(checks$verdict[i], indent = 10, exdent = 10))
  }
  if (NROW(x$coverage) > 0) {
    cat("\nDirect estimates within their leave-one-out intervals:\n")
    print(shown_coverage(x$coverage), row.names = FALSE)
  }
  invisible(x)
}
