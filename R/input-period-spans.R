# Periods whose labels give their first and last year, quarter or month, such as "2010-2014" or
# "Jan-Mar 2020". Estimates for spans that overlap share part of their sample.

# The `first` month of each span and its number of `months`, or NULL unless all the labels are
# spans.
label_spans <- function(labels) {
  labels <- tolower(enc2utf8(labels))
  if (!all(validUTF8(labels))) {
    return(NULL)
  }
  ends <- lapply(labels, span_ends)
  # A year on its own may stand among spans.
  single <- grepl("^[0-9]{4}$", labels)
  if (any(lengths(ends) == 0 & !single) || sum(!single) < 2) {
    return(NULL)
  }
  ends[single] <- lapply(as.numeric(labels[single]), function(year) whole_years(c(year, year)))
  ends <- as.data.frame(do.call(rbind, ends))
  short <- all(ends$year < 100)
  year <- if (short) with_century(ends$year) else ends$year
  months <- 12 * ((ends$last_year - year) %% 100) + ends$last_month - ends$month + 1
  # "2010-11" may be November, and "05-06" a day. Among such labels the lengths would differ.
  plausible <- all(months %in% 2:180) && (all(ends$last_year > 100) || all(months == months[1]))
  if (plausible) list(first = 12 * year + ends$month - 1, months = months, short = short)
}

whole_years <- function(years) c(year = years[1], month = 1, last_year = years[2], last_month = 12)

# The year and month in which one label starts and ends, or NULL.
span_ends <- function(label) {
  found <- function(pattern) regmatches(label, gregexpr(pattern, label, perl = TRUE))[[1]]
  words <- found("q[1-4]|[a-z]+|[0-9]+")
  years <- as.numeric(grep("^(1[89]|2[01])?[0-9]{2}$", words, value = TRUE))
  month <- pmatch(replace(words, nchar(words) < 3, NA), tolower(month.name), duplicates.ok = TRUE)
  quarter <- match(words, paste0("q", 1:4))
  starts <- stats::na.omit(ifelse(is.na(month), 3 * quarter - 2, month))
  stops <- stats::na.omit(ifelse(is.na(month), 3 * quarter, month))
  dates <- found("[0-9]{4}-(0[1-9]|1[0-2])(?![0-9])")
  if (length(dates) == 2) {
    years <- as.numeric(substr(dates, 1, 4))
    starts <- stops <- as.numeric(substr(dates, 6, 7))
  }
  if (length(starts) == 0) {
    span_of_years(label)
  } else if (length(starts) == 2 && length(years) %in% 1:2) {
    # "Nov-Jan 2020" starts in 2019.
    year <- if (length(years) == 2) years[1] else years - (starts[1] > stops[2])
    c(year = year, month = starts[1], last_year = years[length(years)], last_month = stops[2])
  }
}

span_of_years <- function(label) {
  # In "2010/11-2012/13", each financial year goes by its first.
  label <- sub("([0-9]+)/[0-9]+([^0-9]+[0-9]+)/[0-9]+", "\\1\\2", label)
  to <- " ?(?:[-\u2013\u2014/_:]|to|through) ?"
  year <- "(?:1[89]|2[01])[0-9]{2}"
  forms <- c(
    sprintf("(%2$s)(?:%1$s%2$s)*%1$s(%2$s|[0-9]{2})", to, year), sprintf("(%1$s)(%1$s)", year),
    sprintf("([0-9]{2})%s([0-9]{2})", to)
  )
  for (form in sprintf("(?<![0-9]|[0-9][-/])%s(?![-/]?[0-9])", forms)) {
    years <- regmatches(label, regexec(form, label, perl = TRUE))[[1]][-1]
    if (length(years) == 2) {
      return(whole_years(as.numeric(years)))
    }
  }
}

# Text becomes an ordered factor if its order is known: from an ordered column of the data with the
# same labels, such as direct_estimates() adds, or because it is spans that follow each other
# evenly.
in_known_order <- function(values, data) {
  if (is.ordered(values) || !is.character(values) && !is.factor(values)) {
    return(values)
  }
  text <- as.character(values)
  twin <- Find(function(column) is.ordered(column) && identical(as.character(column), text), data)
  levels <- levels(twin) %||% in_order_of_spans(unique(text))
  if (is.null(levels)) values else ordered(text, levels)
}

further_spans <- function(values, levels) in_order_of_spans(union(levels, as_text(values)))

in_order_of_spans <- function(labels) {
  spans <- label_spans(labels)
  gaps <- diff(sort(spans$first))
  if (isFALSE(spans$short) && all(gaps == gaps[1] & gaps > 0)) labels[order(spans$first)]
}

# What stands for `error_correlation` if it is not given: the share of the sample that each two
# periods have in common, in the form that resolve_error_correlation() gives.
overlap_correlation <- function(frame) {
  if (!identical(frame$long$axis$type, "ordered")) {
    return(NULL)
  }
  labels <- levels(droplevels(row_layers(frame)[which(frame$variance > 0)]))
  spans <- if (length(labels) > 1) label_spans(labels)
  if (is.null(spans)) {
    return(NULL)
  }
  last <- spans$first + spans$months
  shared <- pmax(outer(last, last, pmin) - outer(spans$first, spans$first, pmax), 0)
  pairs <- which(shared > 0 & upper.tri(shared), arr.ind = TRUE)
  if (nrow(pairs) == 0 || !reports_overlap(labels, spans, shared[pairs], pairs[1, ], frame)) {
    return(NULL)
  }
  correlation <- structure(shared / spans$months[1], dimnames = list(labels, labels))
  list(forms = list(correlation), form = rep(1L, length(unique(area_ids(frame)))))
}

# Says what an overlap means for the fit, and whether its correlation is to be used. `shared` are
# the months that pairs of periods have in common, and `pair` is the first of those.
reports_overlap <- function(labels, spans, shared, pair, frame) {
  overlap <- paste(
    "The periods", list_values(labels[pair[1]]), "and", list_values(labels[pair[2]])
  )
  in_years <- all(spans$first %% 12 == 0) && !any(grepl("/.*/", labels))
  obstacle <- if (is_count_model(frame$response)) {
    paste(
      "The binomial and Poisson models take no `error_correlation`. Keep periods that do not",
      "overlap, or change the likelihood.", normal_rates_remedy
    )
  } else if (any(spans$months != spans$months[1]) || anyDuplicated(spans$first) > 0) {
    "Give `error_correlation` as a matrix, or keep the periods of one length."
  }
  # School years, and five-year periods from census to census, share a number but no sample.
  if (in_years && all(shared == 12)) {
    if (!all(grepl("/", labels, fixed = TRUE))) {
      inform_areawise(
        "overlap", paste(overlap, "name the same year, but are taken not to share a sample."),
        obstacle %||% sprintf(
          "If they do, give `error_correlation = %.2g`; if not, 0.", 12 / spans$months[1]
        )
      )
    }
    return(FALSE)
  }
  if (!is.null(obstacle)) {
    problem <- "overlap, but their errors are taken as independent, so the MSEs are too small."
    warn_areawise("overlap", paste(overlap, problem), obstacle)
    return(FALSE)
  }
  inform_areawise(
    "overlap",
    sprintf(
      "%s overlap, so their errors are taken to have a correlation of %.2g, and others likewise.",
      overlap, shared[1] / spans$months[1]
    ),
    "That is the share of time that they have in common. For another, give `error_correlation`."
  )
  TRUE
}
