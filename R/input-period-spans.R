# Periods whose labels give their first and last year, quarter or month, such as "2010-2014" or
# "Jan-Mar 2020". Estimates for spans that overlap share part of their sample.

# The `first` month of each span and its number of `months`, or NULL unless all the labels are spans.
label_spans <- function(labels) {
  labels <- tolower(enc2utf8(labels))
  if (!all(validUTF8(labels))) {
    return(NULL)
  }
  ends <- lapply(labels, span_ends)
  if (any(lengths(ends) == 0)) {
    return(NULL)
  }
  ends <- as.data.frame(do.call(rbind, ends))
  short <- all(ends$year < 100)
  year <- if (short) with_century(ends$year) else ends$year
  months <- 12 * ((ends$last_year - year) %% 100) + ends$last_month - ends$month + 1
  # "2010-11" may be November, and "05-06" a day. Among such labels the lengths would differ.
  plausible <- all(months %in% 2:180) && (all(ends$last_year > 100) || all(months == months[1]))
  if (plausible) list(first = 12 * year + ends$month - 1, months = months, short = short)
}

# The year and month in which one label starts and ends, or NULL.
span_ends <- function(label) {
  words <- regmatches(label, gregexpr("q[1-4]|[a-z]+|[0-9]+", label))[[1]]
  years <- as.numeric(grep("^(1[89]|2[01])?[0-9]{2}$", words, value = TRUE))
  month <- pmatch(replace(words, nchar(words) < 3, NA), tolower(month.name), duplicates.ok = TRUE)
  quarter <- match(words, paste0("q", 1:4))
  starts <- stats::na.omit(ifelse(is.na(month), 3 * quarter - 2, month))
  stops <- stats::na.omit(ifelse(is.na(month), 3 * quarter, month))
  if (length(starts) == 0 && length(years) == 2) {
    c(year = years[1], month = 1, last_year = years[2], last_month = 12)
  } else if (length(starts) == 2 && length(years) %in% 1:2) {
    # "Nov-Jan 2020" starts in 2019.
    year <- if (length(years) == 2) years[1] else years - (starts[1] > stops[2])
    c(year = year, month = starts[1], last_year = years[length(years)], last_month = stops[2])
  }
}

# Text becomes an ordered factor if its order is known: from `levels`, which direct_estimates()
# keeps of an ordered factor, or because it is spans that follow each other evenly.
in_known_order <- function(values, levels) {
  if (is.ordered(values) || !is.character(values) && !is.factor(values)) {
    return(values)
  }
  labels <- unique(as.character(values))
  if (!all(labels %in% levels)) levels <- in_order_of_spans(labels)
  if (is.null(levels)) values else ordered(as.character(values), levels)
}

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

# Says what an overlap means for the fit, and whether its correlation is to be used. `shared` are the
# months that pairs of periods have in common, and `pair` is the first of those.
reports_overlap <- function(labels, spans, shared, pair, frame) {
  overlap <- sprintf("The periods %s and %s", list_values(labels[pair[1]]), list_values(labels[pair[2]]))
  in_years <- !any(grepl(paste(c(month.abb, "q[1-4]"), collapse = "|"), labels, ignore.case = TRUE))
  obstacle <- if (is_count_model(frame$response)) {
    paste(
      "The binomial and Poisson models take no `error_correlation`. Keep periods that do not",
      "overlap, or give `n_eff` with `transform = \"arcsine\"` in place of the `link`."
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
      "%s overlap, so their errors are taken to have a correlation of %.2g, and the others likewise.",
      overlap, shared[1] / spans$months[1]
    ),
    "That is the share of time that they have in common. For another, give `error_correlation`."
  )
  TRUE
}
