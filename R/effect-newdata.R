# The frame of `newdata`. Its `fitted` is the fit's own, since those areas inform the new ones. An
# area or group that the fit has not seen gets a new variable.
new_effects_frame <- function(fitted, newdata, area) {
  frame <- new_area_frame(fitted, newdata, area)
  frame$fitted <- fitted
  new <- which(is.na(frame$position))
  frame$effects <- lapply(fitted$effects, function(effect) {
    level <- effect$level[frame$position]
    if (length(new) > 0) {
      keys <- new_keys(effect, frame, new)
      effect$ids <- c(effect$ids, unique(keys$text[is.na(keys$level)]))
      unseen <- length(effect$ids) + 1 - match(keys$text, rev(effect$ids))
      level[new] <- ifelse(is.na(keys$level), unseen, keys$level)
    }
    effect$level <- as.integer(level)
    effect
  })
  frame
}

# The `text` that names each new row's variable, and its `level` if the effect has it already.
new_keys <- function(effect, frame, rows) {
  ids <- frame$area[rows]
  sides <- c("`newdata`", "the fit")
  if (!is.null(effect$source)) {
    values <- new_groups(effect, frame)[rows]
    check_groups_known(values, ids)
    return(list(text = comparable_text(values), level = match_ids(values, effect$ids, sides)))
  }
  spare <- setdiff(seq_along(effect$ids), effect$level)
  if (are_row_numbers(frame$area, frame$data)) spare <- integer()
  level <- spare[match_ids(ids, effect$ids[spare], sides)]
  if (!is.null(effect$links) && anyNA(level)) report_islands(ids[is.na(level)], NULL)
  list(text = comparable_text(ids), level = level)
}

new_groups <- function(effect, frame) {
  needed <- intersect(all.vars(effect$source), names(frame$fitted$data))
  if (length(needed) == 0 || !all(needed %in% names(frame$data))) {
    stop_areawise(
      "newdata", sprintf("`newdata` has new areas, but not their `%s`.", effect$name),
      "Give the groups as a column, in the fit's data and in `newdata`."
    )
  }
  quosure <- rlang::new_quosure(effect$source, attr(frame$terms, ".Environment"))
  resolve_column(quosure, frame$data, "group", frame$area)$values
}
