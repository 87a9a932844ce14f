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
  check_started_again(reader, first, name)
  columns <- names(first)
  waiting <- one_chunk(first)
  next_chunk <- function() {
    chunk <- waiting() %||% read()
    if (is.null(chunk)) {
      unfinished$reader <- NULL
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
        "It must take no arguments, and return a data frame, or NULL after the last.",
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

# The last function that a call left partway, with the chunks that it has begun with. Given again as
# it is, it would skip the rows that were read then.
unfinished <- new.env()

check_started_again <- function(reader, first, name) {
  start <- rlang::hash(lapply(first, function(values) as.character(utils::head(values, 100))))
  last <- unfinished$reader
  again <- !is.null(last) && identical(rlang::wref_key(last$scope), environment(reader)) &&
    identical(last$code, deparse(reader))
  unfinished$reader <- list(
    scope = rlang::new_weakref(environment(reader) %||% baseenv()), code = deparse(reader),
    starts = c(if (again) last$starts, start)
  )
  if (again && !start %in% last$starts) {
    stop_areawise(
      "census",
      sprintf("An earlier call left the function in `%s` partway, so rows would be lost.", name),
      "Start it again from its first chunk: open its file anew, or reset its counter."
    )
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
