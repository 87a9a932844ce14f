# A census that a function gives in chunks.

chunked_census <- function(reader, name) {
  count <- 0
  read <- function() {
    count <<- count + 1
    read_chunk(reader, count, name)
  }
  first <- read()
  if (is.null(first)) {
    stop_areawise(
      "no_areas", sprintf("The function in `%s` gave no rows.", name),
      "If it has been read to its end before, start it again."
    )
  }
  warn_unless_started_again(reader, first, name)
  columns <- names(first)
  waiting <- one_chunk(first)
  first <- do.call(new_table, lapply(first, utils::head, 2))
  next_chunk <- function() {
    chunk <- waiting() %||% read()
    if (is.null(chunk)) {
      note_unfinished(reader, NULL)
    } else if (!all(columns %in% names(chunk))) {
      stop_areawise(
        "census",
        sprintf(
          "Chunk %d of `%s` lacks the column %s, which the first has.", count, name,
          list_names(setdiff(columns, names(chunk)))
        ),
        "Give every chunk the same columns. Only the first lines of a file have their names."
      )
    }
    chunk
  }
  list(kind = "chunks", data = first, next_chunk = next_chunk)
}

# A filter may empty a chunk in mid-file, and DBI::dbFetch() ends with nothing but empty ones.
most_empty_chunks <- 1000

read_chunk <- function(reader, count, name) {
  for (attempt in seq_len(most_empty_chunks)) {
    chunk <- withCallingHandlers(reader(), error = function(error) {
      stop_areawise(
        "census", sprintf("The function in `%s` failed at chunk %d.", name, count),
        c(
          "It must take no arguments, and return a data frame, or NULL after the last.",
          "Start it again from its first chunk before the next call, or rows will be lost."
        ),
        parent = error
      )
    })
    if (is.null(chunk)) break
    if (!is.data.frame(chunk)) {
      stop_argument(name, "a function that returns a data frame, or NULL after the last", chunk)
    }
    if (nrow(chunk) > 0) {
      return(as_plain_data(chunk, name, copy = FALSE))
    }
  }
  NULL
}

# The scopes of the functions that calls left partway, and how their first chunks began. Unless such
# a function is started again, even after an edit, it skips the rows that were read then.
unfinished <- new.env()

shares_scope <- function(entry, reader) {
  identical(rlang::wref_key(entry$scope), environment(reader) %||% baseenv())
}

# A `start` of NULL says that it has been read to its end.
note_unfinished <- function(reader, start) {
  others <- Filter(function(entry) {
    !is.null(rlang::wref_key(entry$scope)) && !shares_scope(entry, reader)
  }, unfinished$readers)
  scope <- rlang::new_weakref(environment(reader) %||% baseenv())
  unfinished$readers <- c(others, if (!is.null(start)) list(list(scope = scope, start = start)))
}

warn_unless_started_again <- function(reader, first, name) {
  tops <- lapply(Filter(is_plain_vector, first), function(x) as.character(utils::head(x, 100)))
  start <- vapply(Filter(function(top) any(top != top[1], na.rm = TRUE), tops), rlang::hash, "")
  last <- Find(function(entry) shares_scope(entry, reader), unfinished$readers)
  same <- start == c(character(), last$start)[names(start)]
  if (isTRUE(mean(same, na.rm = TRUE) < 0.5)) {
    warn_areawise(
      "partial_census",
      sprintf(
        "An earlier call left a function partway, and the one in `%s` now begins with other rows.",
        name
      ),
      "Unless you have started it again, these estimates lack the rows that were read then."
    )
  } else {
    note_unfinished(reader, start)
  }
}

# `w / mean(w)` or `as.integer(factor(name))` would mean something else in each chunk. So each
# expression must give the ends of two chunks the same values when they are taken together.
rowwise_checker <- function(reading) {
  sources <- reading[intersect(row_arguments, names(reading))]
  sources <- Filter(function(source) !is.null(source) && rlang::quo_is_call(source), sources)
  last <- list()
  function(chunk, values) {
    for (name in names(sources)) {
      ends <- c(1, nrow(chunk))
      inputs <- intersect(all.vars(sources[[name]]), names(chunk))
      own <- list(inputs = lapply(chunk[inputs], `[`, ends), values = values[[name]][ends])
      if (!is.null(last[[name]])) check_same_apart(sources[[name]], last[[name]], own, name)
      last[[name]] <<- own
    }
  }
}

check_same_apart <- function(source, first, second, name) {
  inputs <- Map(function(...) joined_values(list(...)), first$inputs, second$inputs)
  together <- tryCatch(rlang::eval_tidy(source, inputs), error = function(error) NULL)
  apart <- c(as_text(first$values), as_text(second$values))
  if (length(together) > 0 && !identical(unname(as_text(together)), apart)) {
    stop_areawise(
      "column",
      sprintf(
        "`%s = %s` depends on other rows, and differs from chunk to chunk.", name,
        rlang::as_label(source)
      ),
      "Write its constants as numbers, or make it a column of the census."
    )
  }
}
