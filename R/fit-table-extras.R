# The columns that predict() adds on request.

posterior_columns <- function(fit, ranks, threshold, level, seed) {
  columns <- list()
  if (ranks) {
    # The seed is there for when ranks need draws, which the caller of predict() cannot foresee.
    found <- suppressWarnings(
      area_ranks(fit, level = level, seed = seed), classes = "areawise_warning_ignored_argument"
    )
    columns <- list(
      rank = found$rank, expected_rank = found$expected_rank,
      rank_lower = found$lower, rank_upper = found$upper
    )
  } else if (!is.null(seed)) {
    warn_ignored("seed", "without `ranks`")
  }
  if (!is.null(threshold)) {
    already_said <- if (ranks) "areawise_warning_degenerate_posterior" else character()
    own <- !is.null(named_by_layer(threshold, fit$frame, "threshold"))
    if (!own) threshold <- threshold[!duplicated(as_text(threshold))]
    found <- suppressWarnings(exceedance(fit, threshold), classes = already_said)
    labels <- if (own) "exceedance" else paste0("exceedance_", as_text(found$threshold))
    columns <- c(columns, split(found$probability, factor(labels, unique(labels))))
  }
  columns
}

# Kept columns follow `area` and any period or outcome. The table's own keep their names.
with_kept_columns <- function(table, kept, data, before = "direct", reserved = NULL) {
  if (length(kept) == 0) {
    return(table)
  }
  columns <- lapply(as.list(data)[kept], without_labels)
  kept <- names(columns) <- ifelse(rlang::names2(kept) == "", kept, names(kept))
  clashes <- kept %in% c(names(table), reserved)
  labels <- make.unique(c(names(table), kept[!clashes], sprintf("%s_data", kept[clashes])))
  names(columns)[clashes] <- utils::tail(labels, sum(clashes))
  keys <- seq_len(match(before, names(table)) - 1)
  do.call(new_table, c(as.list(table)[keys], columns, as.list(table)[-keys]))
}

kept_names <- function(quosure, data) {
  remedy <- "Give names of columns, as in `keep = c(state, name)`."
  quosure <- follow_argument(quosure, data, "keep")
  labels <- unique(names(data))
  by_name <- c(as.list(stats::setNames(nm = labels)), `:` = function(from, to) {
    if (is.character(from)) labels[match(from, labels):match(to, labels)] else from:to
  })
  kept <- withCallingHandlers(
    rlang::eval_tidy(quosure, by_name),
    error = function(error) {
      stop_areawise("column", paste("Cannot use `keep`:", conditionMessage(error)), remedy)
    }
  )
  if (is.null(kept) || rlang::is_bool(kept)) {
    return(if (isTRUE(kept)) names(data))
  }
  if (!is.character(kept)) stop_argument("keep", "names of columns, or TRUE", kept)
  unknown <- setdiff(kept, names(data))
  if (length(unknown) > 0) {
    stop_areawise("column", sprintf("The data have no column %s.", list_names(unknown)), remedy)
  }
  kept[!duplicated(kept)]
}
