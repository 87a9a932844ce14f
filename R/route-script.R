# estimate_areas() works by writing ordinary calls and running them, so that what it prints is what
# it did. A script has the `calls` so far, and the `scope` in which they run.

route_functions <- c(
  "direct_estimates", "smooth_variances", "fay_herriot_hb", "effect_group", "effect_spatial",
  "effect_time", "prior_half_t"
)

new_script <- function(call, formula, caller) {
  ours <- mget(route_functions, environment(new_script))
  list2env(list(
    calls = list(), given = as.list(call), caller = caller,
    taken = c(all.names(call), all.names(formula)),
    scope = list2env(ours, parent = environment(formula) %||% caller)
  ))
}

# Whatever has kept hold of the scope must not keep the survey's records too.
close_script <- function(script) rm(list = ls(script$scope), envir = script$scope)

# A name that hides nothing of the user's, and that no column hides.
fresh_name <- function(script, name) {
  name <- utils::tail(make.unique(c(unique(script$taken), name), sep = "_"), 1)
  script$taken <- c(script$taken, name)
  as.symbol(name)
}

# Without its environment, which the saved calls must not hold.
call_of <- function(formula) as.call(as.list(formula))

sum_of <- function(terms) Reduce(function(a, b) call("+", a, b), terms)

record <- function(script, target, value) {
  if (is.call(value)) {
    formulas <- vapply(as.list(value), inherits, logical(1), "formula")
    for (k in which(formulas)) value[[k]] <- call_of(value[[k]])
  }
  script$calls <- c(script$calls, call("<-", target, value))
}

run_step <- function(script, name, call) {
  if (is.character(name)) name <- fresh_name(script, name)
  record(script, name, call)
  eval(call("<-", name, call), script$scope)
}

# What stands in the calls for the `value` of an argument. The user's expression is not run again.
outside_value <- function(script, argument, value, name = argument) {
  if (is.atomic(value) && length(value) <= 1 && !is.object(value)) {
    return(value)
  }
  name <- fresh_name(script, name)
  source <- script$given[[argument]]
  record(
    script, name, if (is.language(source) && !is_unnamed(source)) source else as.symbol(argument)
  )
  assign(as.character(name), value, script$scope)
  name
}

script_table <- function(script) as_plain_data(eval(script$table, script$scope))

# What gives a column argument in the calls: its expression, if that is in the table's columns and
# means the same there, or else a new column.
script_column <- function(script, column, name, plain = FALSE) {
  data <- script_table(script)
  source <- column$source
  gives_values <- function(scope) {
    found <- tryCatch(suppressWarnings(eval(source, data, scope)), error = function(error) NULL)
    is.atomic(found) && length(found) %in% c(1, nrow(data)) &&
      identical(as_text(rep_len(unname(found), nrow(data))), as_text(column$values))
  }
  in_data <- !is.null(source_in_data(column, data))
  if (in_data && (is.symbol(source) || !plain && gives_values(script$scope))) {
    return(source)
  }
  target <- fresh_name(script, name)
  shown <- if (gives_values(script$caller)) call("with", script$table, source) else column$values
  record(script, call("$", script$table, target), shown)
  eval(call("<-", call("$", script$table, target), column$values), script$scope)
  target
}

# Sets a column to `value` in the rows where `condition`, an expression in the columns, holds.
amend_column <- function(script, column, condition, value) {
  rows <- call("with", script$table, call("which", condition))
  run_step(script, call("[", call("$", script$table, column), rows), value)
}

# The calls that made a fit, as lines of code.
fit_calls <- function(fit) {
  route <- fit[["route"]]
  if (!is.null(route)) {
    return(unlist(lapply(route$calls, code_lines)))
  }
  call <- fit$call
  # do.call() leaves whole functions and tables in a call. They go by their arguments' names.
  if (is.function(call[[1]])) call[[1]] <- as.symbol(maker_of(fit))
  for (name in names(Filter(is_whole_object, as.list(call)[-1]))) call[[name]] <- as.symbol(name)
  earlier <- if (inherits(fit, "areawise_adjusted")) fit_calls(fit$parent)
  if (is.null(earlier)) {
    return(code_lines(call("<-", quote(fit), call)))
  }
  routed <- route_of(fit)$calls
  call$fit <- if (is.null(routed)) quote(fit) else routed[[length(routed)]][[2]]
  c(earlier, code_lines(call("<-", call$fit, call)))
}

is_whole_object <- function(value) {
  if (is.language(value)) is_unnamed(value) else is.list(value) || length(value) > 20
}

# A pipe's dot, or one of a wrapper's dots.
is_unnamed <- function(source) is.symbol(source) && grepl("^[.]($|[.][0-9])", as.character(source))

fit_makers <- c(
  areawise_benchmarked = "benchmark_areas", areawise_ensemble = "ensemble",
  areawise_totals = "fay_herriot_hb", areawise_hb = "fay_herriot_hb",
  areawise_eblup = "fay_herriot", areawise_unit = "nested_error",
  areawise_range = "correct_range", areawise_gvf = "smooth_variances"
)

maker_of <- function(fit) fit_makers[[intersect(class(fit), names(fit_makers))[1]]]

# Numbers get every digit only where the usual fifteen would change them.
code_lines <- function(call) {
  values <- if (is.double(call[[3]])) as.vector(stats::na.omit(unclass(call[[3]])))
  long <- any(as.double(sprintf("%.15g", values)) != values)
  usual <- c("keepNA", "keepInteger", "niceNames", "showAttributes")
  trimws(deparse(call, 70, control = c(usual, if (long) "digits17")), "right")
}
