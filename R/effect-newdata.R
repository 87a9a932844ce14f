# The frame of `newdata`. Its `fitted` is the fit's own, since those areas inform the new ones. An
# area or group that the fit has not seen gets a new variable.
new_effects_frame <- function(fitted, newdata, area) {
  frame <- new_area_frame(fitted, newdata, area)
  frame$fitted <- fitted
  if (!is.null(fitted$measured)) frame$measured <- new_measured(frame)
  frame$effects <- lapply(fitted$effects, function(effect) {
    find <- if (is_group_effect(effect)) new_group_levels else new_area_levels
    found <- find(effect, frame)
    unseen <- which(is.na(found$level))
    keys <- comparable_text(found$keys[unseen])
    effect$level <- replace(found$level, unseen, length(effect$ids) + match(keys, unique(keys)))
    effect$ids <- c(effect$ids, unique(keys))
    if (is.null(period_span(effect))) {
      return(effect)
    }
    effect$span <- range(effect$span, frame$long$index)
    check_layer_memory(effect)
  })
  frame
}

# These two give each row's `level`, if the effect has it already, and the `keys` that name them.
new_area_levels <- function(effect, frame) {
  ids <- area_ids(frame)
  level <- effect$level[frame$area_position %||% frame$position]
  new <- which(is.na(level))
  spare <- setdiff(seq_along(effect$ids), effect$level)
  if (!are_row_numbers(frame$area, frame$data)) {
    level[new] <- spare[match_ids(ids[new], effect$ids[spare], c("`newdata`", "the fit"))]
  }
  if (!is.null(effect$links) && anyNA(level)) report_islands(unique(ids[is.na(level)]), NULL)
  list(level = level, keys = ids)
}

new_group_levels <- function(effect, frame) {
  fitted <- frame$fitted
  needed <- intersect(all.vars(effect$source), names(fitted$data))
  quosure <- rlang::new_quosure(effect$source, attr(frame$terms, ".Environment"))
  if (length(needed) > 0 && all(needed %in% names(frame$data))) {
    # `cut(x, 5)` means other groups in another table, unless it sees the fit's rows too.
    both <- rbind(fitted$data[needed], frame$data[needed])
    values <- tryCatch(rlang::eval_tidy(quosure, both), error = function(error) NULL)
    own <- seq_along(fitted$area)
    if (identical(comparable_text(values[own]), effect$ids[effect$level])) {
      values <- values[length(own) + seq_along(frame$area)]
      check_groups_known(values, frame$area)
      return(list(level = match_ids(values, effect$ids, c("`newdata`", "the fit")), keys = values))
    }
  }
  if (anyNA(frame$position)) {
    stop_areawise(
      "newdata", sprintf("`newdata` has new rows, but not their `%s`.", effect$name),
      "Give the groups as a column, in the fit's data and in `newdata`."
    )
  }
  list(level = effect$level[frame$position])
}
