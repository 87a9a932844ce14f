# Neighbours from a square matrix of weights.

is_square <- function(x) {
  is_number <- function(values) is.numeric(values) || is.logical(values)
  numbers <- if (is.data.frame(x)) all(vapply(x, is_number, logical(1))) else is_number(x)
  length(dim(x)) == 2 && nrow(x) == ncol(x) && nrow(x) > 2 && numbers
}

# read.csv() leaves a matrix's row names in its first column.
without_id_column <- function(x) {
  if (!is.data.frame(x) || ncol(x) != nrow(x) + 1 || nrow(x) < 4) {
    return(x)
  }
  structure(as.matrix(x[-1]), dimnames = list(as_text(x[[1]]), names(x)[-1]))
}

plain_matrix <- function(x) {
  if (inherits(x, "dist")) {
    check_link_memory(2 * length(x))
    return(if (is.null(attr(x, "Labels"))) unname(as.matrix(x)) else as.matrix(x))
  }
  if (is.data.frame(x)) as.matrix(x) else if (inherits(x, "units")) unclass(x) else x
}

matrix_links <- function(x) {
  x <- plain_matrix(x)
  if (nrow(x) != ncol(x)) stop_argument("neighbours", "a square matrix", x)
  cells <- matrix_cells(x)
  columns <- colnames(x)
  if (identical(columns, paste0("V", seq_len(ncol(x))))) columns <- NULL
  ids <- rownames(x) %||% columns
  order <- match(columns, ids)
  # read.csv() puts an X before a column name that starts with a digit.
  if (anyNA(order)) order <- match(columns, make.names(ids))
  if (anyNA(order) && !identical(ids, as.character(seq_along(ids)))) {
    lost <- columns[is.na(match_ids(columns, ids, c("the columns of `neighbours`", "its rows")))]
    stop_areawise(
      "neighbours", sprintf("`neighbours` has a column but no row for %s.", list_values(lost)),
      "Name its rows and columns alike. If they are in one order, set `colnames()` to NULL."
    )
  }
  # Rows that are only numbered are those of the named columns.
  if (anyNA(order)) ids <- columns
  if (length(order) == 0 || anyNA(order)) order <- seq_len(ncol(x))
  list(
    ids = ids, size = nrow(x), from = cells$i, to = order[cells$j], weight = cells$x,
    # spdep's nb2mat() leaves its call.
    from_map = is.call(attr(x, "call"))
  )
}

matrix_cells <- function(x) {
  if (inherits(x, "Matrix")) {
    check_link_memory(Matrix::nnzero(x, na.counted = TRUE))
    return(Matrix::mat2triplet(x, uniqT = TRUE))
  }
  linked <- x != 0
  if (anyNA(linked)) linked[is.na(linked)] <- TRUE
  check_link_memory(sum(linked))
  places <- which(linked)
  list(i = (places - 1L) %% nrow(x) + 1L, j = (places - 1L) %/% nrow(x) + 1L, x = x[places])
}
