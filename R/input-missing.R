# The rows in which any of these variables is missing.
incomplete_rows <- function(variables, ids, excused) {
  incomplete <- integer()
  lacking <- character()
  for (name in names(variables)) {
    values <- .subset2(variables, name)
    if (is.double(values)) check_finite(unclass(values), name, ids)
    if (anyNA(values)) {
      rows <- which(!stats::complete.cases(values))
      if (!all(rows %in% excused)) lacking <- c(lacking, name)
      incomplete <- union(incomplete, rows)
    }
  }
  if (length(lacking) > 0) {
    subject <- paste0(if (length(lacking) > 1) "At least one of ", literal(list_names(lacking)))
    warn_areas(
      "missing_covariate", paste(subject, "is missing in %s: no estimate there."),
      ids[sort(setdiff(incomplete, excused))], "Fill in the covariate, or drop it from the formula."
    )
  }
  incomplete
}

# A variance function needs no covariates where there is no variance, as with log(n) at n = 0.
excused_rows <- function(frame) if (isTRUE(frame$models_variances)) which(is.na(frame$direct))

blank_infinite <- function(variables, rows) {
  if (length(rows) == 0) {
    return(variables)
  }
  for (j in which(vapply(variables, is.double, logical(1)))) {
    variables[[j]][is.infinite(variables[[j]]) & seq_len(nrow(variables)) %in% rows] <- NA
  }
  variables
}
