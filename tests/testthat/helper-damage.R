# Ways to spoil one value: its type, its length or shape, or what is in it.
damages <- list(
  dropped = function(x) NULL,
  emptied = function(x) if (is.matrix(x)) x[0, , drop = FALSE] else x[0],
  no_columns = function(x) if (is.matrix(x)) x[, 0, drop = FALSE] else list(),
  shortened = function(x) if (is.matrix(x)) x[-1, , drop = FALSE] else x[-1],
  narrowed = function(x) if (is.matrix(x)) x[, -1, drop = FALSE] else x[1],
  lengthened = function(x) if (is.matrix(x)) rbind(x, x) else c(x, x),
  widened = function(x) cbind(x, x),
  turned = function(x) t(x),
  flattened = function(x) unlist(c(x)),
  reversed = function(x) replace(x, seq_along(x), rev(x)),
  text = function(x) "x",
  missing = function(x) with_value(x, NA),
  all_missing = function(x) replace(x, TRUE, NA),
  zero = function(x) with_value(x, 0L),
  all_zero = function(x) replace(x, TRUE, 0L),
  negative = function(x) with_value(x, -3L),
  large = function(x) with_value(x, 700L),
  infinite = function(x) with_value(x, Inf)
)

with_value <- function(x, value) replace(x, sample.int(max(length(x), 1), 1), value)

# The place of every part of nested lists, as indices for `[[`.
part_paths <- function(x, above = integer()) {
  own <- if (length(above) > 0) list(above)
  if (is.function(x) || is.language(x) || is.environment(x)) {
    return(NULL)
  }
  if (!is.list(x) || is.data.frame(x)) {
    return(own)
  }
  c(own, unlist(lapply(seq_along(x), function(k) part_paths(x[[k]], c(above, k))), FALSE))
}

# With `change` made at the end of `path`, if it can be.
damaged <- function(x, path, change) {
  parts <- unclass(x)
  part <- parts[[path[1]]]
  parts[path[1]] <- list(if (length(path) > 1) {
    damaged(part, path[-1], change)
  } else {
    tryCatch(suppressWarnings(change(part)), error = function(error) NULL)
  })
  structure(parts, class = oldClass(x))
}

# `count` random damages of `x`, each given to `use`. Returns the first class of each error, or "".
# AREAWISE_DAMAGE multiplies their number.
outcomes_of_damage <- function(x, use, count, paths = part_paths(x)) {
  count <- count * as.numeric(Sys.getenv("AREAWISE_DAMAGE", "1"))
  vapply(seq_len(count), function(trial) {
    copy <- damaged(x, sample(paths, 1)[[1]], sample(damages, 1)[[1]])
    result <- tryCatch(suppressMessages(suppressWarnings(use(copy))), error = identity)
    if (inherits(result, "error")) class(result)[1] else ""
  }, character(1))
}

binding_names <- function() ls(asNamespace("areawise"), pattern = "^cpp_")

# The arguments of the first few calls that `code` makes to each binding, where they differ in
# shape.
recorded_calls <- function(code) {
  package <- asNamespace("areawise")
  calls <- list()
  originals <- mget(binding_names(), package)
  recorders <- Map(function(name, binding) {
    function(...) {
      calls[[name]] <<- c(calls[[name]], list(list(...)))
      binding(...)
    }
  }, names(originals), originals)
  rlang::env_binding_unlock(package, names(originals))
  withr::defer(rlang::env_binding_lock(package, names(originals)))
  rlang::local_bindings(!!!recorders, .env = package)
  force(code)
  lapply(calls, function(all) {
    utils::head(all[!duplicated(lapply(all, rapply, function(x) length(x) > 0))], 4)
  })
}
