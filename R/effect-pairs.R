# The Census Bureau's files have names beside the codes, and write.csv() adds row numbers.
id_columns <- function(columns, frame) {
  if (length(columns) == 2) {
    return(1:2)
  }
  known <- loose_ids(frame$area)
  matches <- vapply(columns, function(x) {
    if (is_row_count(x)) 0 else sum(loose_ids(unique(x)) %in% known)
  }, numeric(1))
  best <- order(-matches)
  if (matches[best[2]] <= 1.5 * matches[best[3]]) {
    stop_areawise(
      "neighbours", "It is not clear which two columns of `neighbours` have the fit's ids.",
      "Give only those two, and the same ids in `area`."
    )
  }
  sort(best[1:2])
}

is_row_count <- function(x) is.numeric(x) && isTRUE(all(x == seq_along(x)))

# From the columns beside the ids, if they are one column of numbers.
pair_weights <- function(rest) {
  if (length(rest) != 1 || !is.numeric(rest[[1]]) && !is.logical(rest[[1]])) {
    return(NULL)
  }
  if (!grepl("weight|^w$|^freq$", names(rest), ignore.case = TRUE) && !all(rest[[1]] %in% 0:1)) {
    inform_areawise(
      "pair_weights", sprintf("`%s` is read as the weights of `neighbours`.", names(rest)),
      "If it is not, give only the two columns of ids."
    )
  }
  rest[[1]]
}

pair_links <- function(pairs, frame) {
  # spdep's listw2sn() gives positions among its ids.
  if (inherits(pairs, "spatial.neighbour") && is.list(pairs)) {
    ids <- attr(pairs, "region.id")
    for (end in c("from", "to")) check_positions(pairs[[end]], length(ids), least = 1)
    return(list(
      ids = ids, size = length(ids), from = pairs$from, to = pairs$to, weight = pairs$weights,
      from_map = TRUE
    ))
  }
  # So does a table made from one of sf's lists, among the rows of a map.
  if (identical(colnames(pairs), c("row.id", "col.id"))) {
    ends <- as.data.frame(pairs)
    size <- max(ends$row.id, ends$col.id, length(frame$area), na.rm = TRUE)
    check_positions(c(ends$row.id, ends$col.id), size, least = 1)
    return(list(
      ids = as.character(seq_len(size)), size = size, from = ends$row.id, to = ends$col.id,
      mutual = TRUE, from_map = TRUE
    ))
  }
  table <- unclass(as_plain_data(as.data.frame(pairs), "neighbours"))
  chosen <- id_columns(table, frame)
  columns <- table[chosen]
  weight <- pair_weights(Filter(Negate(is_row_count), table[-chosen]))
  if (!all(vapply(columns, is.numeric, logical(1)))) {
    columns <- lapply(columns, function(x) replace(as_text(x), is.na(x) | x %in% "", NA))
  }
  # An area may have no partner, as an island has none.
  if (anyNA(columns[[1]][!is.na(columns[[2]])])) {
    stop_areawise(
      "neighbours", sprintf("`%s` is missing in some rows of `neighbours`.", names(columns)[1]),
      "Give both ids in every row: fill each id down over its neighbours' rows."
    )
  }
  ids <- unique(c(columns[[1]], columns[[2]]))
  ids <- ids[!is.na(ids)]
  paired <- !is.na(columns[[2]])
  list(
    ids = ids, size = length(ids), from = match(columns[[1]][paired], ids),
    to = match(columns[[2]][paired], ids), weight = weight[paired], mutual = TRUE, by_id = TRUE
  )
}
