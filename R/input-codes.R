# Missing-value codes that were left in as numbers.

controlled_code <- -555555555
census_codes <- -111111111 * c(2, 3, 5, 6, 8, 9)
runs_of_nines <- c(10^(2:12) - 1, 10^(2:7) - 0.1, 10^(2:7) - 0.01)
negative_codes <- c(-runs_of_nines, -888, -8888, census_codes)
# Files that have several kinds of missing value count down from the run, or repeat another digit.
companion_codes <- c(7, 8, outer(10^(2:12) - 1, 1:3, "-"), outer((10^(2:12) - 1) / 9, 6:8))
positive_codes <- c(9, runs_of_nines, companion_codes)

missing_label <- paste0(
  "^\\W*(n\\W?a|\\.)\\W*$|\\b(n/a|niu|dk|skip(ped)?|blank|invalid)\\b|(?<!not |non|non-)missing|",
  "unknown|undetermined|refus|declined|suppress|inapplicable|non-?response|prefer not|",
  "(n.t|not) know|no (answer|response|data)|not (applicable|available|ascertained|asked|",
  "answered|determined|in universe|reported|stated|sure)"
)

# The value labels that mark a missing value and occur in the column, or NULL.
missing_labels <- function(values, labels = attr(values, "labels", exact = TRUE)) {
  if (!is.numeric(labels)) {
    return(NULL)
  }
  labels <- labels[grepl(missing_label, names(labels), ignore.case = TRUE, perl = TRUE)]
  labels <- labels[!is.na(labels) & labels %in% values]
  if (length(labels) > 0) labels
}

may_hold_codes <- function(values) {
  is.numeric(values) && is.null(dim(values)) && (
    min(values, 0, na.rm = TRUE) <= -99 || any(max(values, 0, na.rm = TRUE) == positive_codes) ||
      !is.null(attr(values, "labels", exact = TRUE))
  )
}

# `source` is the column as the user would write it. The codes in `handled` are no fault, and
# without `as_numbers` the labelled ones and the nines may be meant as they are.
check_codes <- function(values, name, ids, source = as.symbol(name), handled = NULL,
                        as_numbers = TRUE) {
  if (!may_hold_codes(values)) {
    return(invisible())
  }
  labels <- missing_labels(values)
  values <- as.vector(unclass(values))
  values[values %in% handled] <- NA
  labels <- labels[labels %in% values]
  negative <- negative_suspects(values)
  nines <- far_nines(values[!values %in% labels])
  codes <- unique(c(labels, negative$codes, nines$codes))
  if (length(codes) > 0) {
    # "None or not applicable" may be a true zero.
    labelled <- !all(grepl("\\b(none|zero)\\b", names(labels), ignore.case = TRUE))
    certain <- negative$certain || as_numbers && (labelled || nines$certain)
    report <- if (certain) stop_areas else warn_areas
    problem <- sprintf("`%s` holds %s, in", name, describe_codes(codes, labels))
    report(
      "missing_code", paste(literal(problem), "%s."), ids[values %in% codes],
      c(
        code_remedy(codes, deparse1(source, backtick = TRUE)),
        if (length(negative$codes) == 0 && is.symbol(source)) {
          sprintf("If the values are true, write `%s`.", deparse1(call("I", source)))
        }
      )
    )
  }
}

# A code is certain in a column with no other negative value, and only suspect in one that has.
negative_suspects <- function(values) {
  coded <- values %in% negative_codes
  certain <- any(values %in% census_codes) || !any(values[!coded] < 0, na.rm = TRUE)
  codes <- unique(values[coded & (certain | values < -100)])
  list(codes = codes, certain = certain && length(codes) > 0)
}

# A short run could well be a value, and so could a long one that the rest come close to.
far_nines <- function(values) {
  coded <- values %in% positive_codes
  rest <- max(values[!coded], 0, na.rm = TRUE)
  codes <- unique(values[coded])
  if (!all(is_whole(values) | is.na(values))) codes <- codes[codes > 9]
  long <- codes > 1000
  # Where the rest are all zero, only a long run stands out.
  codes <- codes[codes > ifelse(long, 1.5, 3) * rest & (long | rest > 0)]
  if (all(codes %in% companion_codes & codes < 1000)) codes <- NULL
  list(codes = codes, certain = any(codes > max(1000, 3 * rest)))
}

describe_codes <- function(codes, labels) {
  shown <- as_text(codes)
  meaning <- sub(" [(][^(]*$", "", unname(acs_codes[shown]))
  meaning[!is.na(meaning)] <- paste("the Census Bureau's code for:", meaning[!is.na(meaning)])
  meaning[is.na(meaning)] <- "which looks like a missing-value code"
  labelled <- match(labels, codes)
  meaning[labelled] <- paste("labelled", encodeString(names(labels), quote = "\""))
  paste(sprintf("%s (%s)", shown, meaning), collapse = " and ")
}

# An expression, which works in a formula and a design as well as in a table of any kind.
code_remedy <- function(codes, column) {
  recoded <- function(inner, codes, value) {
    listed <- paste(as_text(codes), collapse = ", ")
    if (length(codes) > 1) listed <- sprintf("c(%s)", listed)
    sprintf("replace(%s, %s %%in%% %s, %s)", inner, column, listed, value)
  }
  absent <- setdiff(codes, controlled_code)
  mended <- if (length(absent) > 0) recoded(column, absent, "NA") else column
  controlled <- controlled_code %in% codes
  if (controlled) mended <- recoded(mended, controlled_code, "0")
  c(
    sprintf("Use `%s` in its place.", mended),
    if (controlled) "A controlled estimate is exact: fit it with `zero_variance = \"exact\"`."
  )
}
