# The lines of a file as UTF-8, and whether its encoding had to be `guessed`.
read_text <- function(file, encoding) {
  if (missing(file)) file <- NULL
  if (!rlang::is_string(file) || !utils::file_test("-f", file)) {
    stop_argument("file", "the path of a file", file)
  }
  if (!is.null(encoding) && !rlang::is_string(encoding)) {
    stop_argument("encoding", "a string", encoding)
  }
  check_memory(5 * file.size(file), "Reading this file", "Download fewer areas or columns.")
  bytes <- readBin(file, "raw", file.size(file))
  check_not_binary(bytes)
  known <- encoding %||% marked_encoding(bytes)
  text <- decode(bytes, known %||% "UTF-8")
  guessed <- is.na(text) && is.null(known)
  if (guessed) text <- decode(bytes, "CP1252")
  if (is.na(text)) {
    stop_areawise(
      "file", sprintf("The file is not text in %s.", known %||% "UTF-8 or Windows-1252"),
      "Give its `encoding`, or save it as CSV in UTF-8."
    )
  }
  text <- gsub("\r", "\n", gsub("\r\n", "\n", text, fixed = TRUE), fixed = TRUE)
  lines <- strsplit(text, "\n", fixed = TRUE)[[1]]
  list(lines = gsub("^\ufeff+|\u001a$", "", lines), guessed = guessed)
}

starts_with_bytes <- function(bytes, start) identical(bytes[seq_along(start)], as.raw(start))

check_not_binary <- function(bytes) {
  signatures <- list(c(0x50, 0x4b, 3, 4), c(0xd0, 0xcf, 0x11, 0xe0), c(0x1f, 0x8b))
  if (any(vapply(signatures, starts_with_bytes, logical(1), bytes = bytes))) {
    stop_areawise(
      "file", "The file is an archive or a workbook, not CSV.",
      "Unzip the download and read its `-Data.csv` file, or save the sheet as CSV."
    )
  }
}

# By its byte-order mark or, for UTF-16 without one, by where its zero bytes fall.
marked_encoding <- function(bytes) {
  marks <- list(
    `UTF-32LE` = c(0xff, 0xfe, 0, 0), `UTF-32BE` = c(0, 0, 0xfe, 0xff),
    `UTF-16LE` = c(0xff, 0xfe), `UTF-16BE` = c(0xfe, 0xff), `UTF-8` = c(0xef, 0xbb, 0xbf)
  )
  marked <- vapply(marks, starts_with_bytes, logical(1), bytes = bytes)
  zeros <- which(utils::head(bytes, 100) == 0)
  if (any(marked)) {
    names(which(marked))[1]
  } else if (length(zeros) > 10) {
    if (mean(zeros %% 2) < 0.5) "UTF-16LE" else "UTF-16BE"
  }
}

# NA if the bytes are not text in this encoding.
decode <- function(bytes, encoding) {
  text <- tryCatch(iconv(list(bytes), encoding, "UTF-8"), error = function(error) NA_character_)
  if (validUTF8(text)) text else NA_character_
}
