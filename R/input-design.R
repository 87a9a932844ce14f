design_matrix <- function(terms, variables, contrasts = NULL) {
  if (isTRUE(attr(variables, "plain"))) {
    return(plain_design_matrix(terms, variables))
  }
  check_design_size(terms, variables)
  x <- in_formula(stats::model.matrix(terms, variables, contrasts.arg = contrasts))
  dimnames(x) <- list(NULL, colnames(x))
  x
}

# What model.matrix() gives for plain_variables().
plain_design_matrix <- function(terms, variables) {
  rows <- nrow(variables)
  labels <- attr(terms, "term.labels")
  intercept <- attr(terms, "intercept") == 1
  check_design_memory(rows, length(labels) + intercept, "Use fewer covariates.")
  columns <- .subset(variables, seq_along(labels) + attr(terms, "response"))
  x <- as.double(unlist(c(list(rep(1, rows * intercept)), columns), use.names = FALSE))
  attributes(x) <- list(
    dim = c(rows, length(labels) + intercept),
    dimnames = list(NULL, c(if (intercept) "(Intercept)", labels)),
    assign = c(if (intercept) 0L, seq_along(labels))
  )
  x
}

check_design_size <- function(terms, variables) {
  factors <- attr(terms, "factors")
  widths <- vapply(variables, function(x) max(nlevels(x), NCOL(x)), numeric(1))
  columns <- 1 + if (length(factors) > 0) sum(exp(log(widths) %*% (factors > 0))) else 0
  check_design_memory(
    nrow(variables), round(columns),
    sprintf("Is `%s` an id or a number stored as text?", names(which.max(widths)))
  )
}

# Beside the matrix, the fit keeps cross-products at a few hundred values of the variance.
check_design_memory <- function(rows, columns, remedy) {
  check_memory(
    rows * columns + min(rows, 600) * columns^2 / 2,
    sprintf("A design of %s by %s", count_of(rows, "area"), count_of(columns, "column")), remedy
  )
}
