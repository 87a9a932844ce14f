# What a saved expression needs of the place where it was written.

# An environment with only what `code` takes from its callers and the workspace, as it is now. Their
# other variables, such as the census, would be saved with the fit.
detached_scope <- function(code, scope, columns = NULL) {
  top <- topenv(scope)
  kept <- new.env(parent = top)
  for (name in setdiff(all.names(code), columns)) {
    holder <- scope
    while (!identical(holder, top) && !identical(holder, emptyenv()) &&
      !exists(name, holder, inherits = FALSE)) {
      holder <- parent.env(holder)
    }
    value <- tryCatch(get0(name, holder, inherits = FALSE), error = function(error) NULL)
    if (is_worth_keeping(value, holder, top)) assign(name, value, kept)
  }
  if (length(kept) == 0) top else kept
}

is_worth_keeping <- function(value, holder, top) {
  constant <- identical(holder, globalenv()) && is.atomic(value) && length(value) <= 1e5
  !is.null(value) && !is.data.frame(value) && (constant || !identical(holder, top))
}
