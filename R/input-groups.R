# `by` as a factor, or NULL if it is not given. The rows in `needed` must have a group.
area_groups <- function(quosure, frame, needed = seq_along(frame$area), class = "column") {
  values <- resolve_column(quosure, frame$data, "by", frame$area)$values
  if (is.null(values)) {
    return(NULL)
  }
  lacking <- needed[is.na(values[needed])]
  if (length(lacking) > 0) {
    stop_areas(class, "`by` is missing in %s.", frame$area[lacking], "Give every area a group.")
  }
  factor(as_text(values), as_text(sort(unique(values))))
}
