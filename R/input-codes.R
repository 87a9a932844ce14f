# Missing-value codes that were left in as numbers.

controlled_code <- -555555555
census_codes <- -111111111 * c(2, 3, 5, 6, 8, 9)
runs_of_nines <- c(10^(2:12) - 1, 10^(2:7) - 0.1, 10^(2:7) - 0.01)
negative_codes <- c(-runs_of_nines, -888, -8888, census_codes)
# Files that have several kinds of missing value count down from the run, or repeat another digit.
companion_codes <- c(7, 8, outer(10^(2:12) - 1, 1:3, "-"), outer((10^(2:12) - 1) / 9, 6:8))
positive_codes <- c(9, runs_of_nines, companion_codes)

may_hold_codes <- function(values) {
  is.numeric(values) && is.null(dim(values)) && (
    min(values, 0, na.rm = TRUE) <= -99 || any(max(values, 0, na.rm = TRUE) == positive_codes) ||
      !is.null(attr(values, "labels", exact = TRUE))
  )
}

# `source` is the column as the user would write it. The codes in `handled` are no fault. Without
# `as_numbers` the labelled ones and the nines may be meant as they are, and so may labels such as
# "not tested" in a column that is `only_compared`.
check_codes <- function(values, name, ids, source = as.symbol(name), handled = NULL,
                        as_numbers = TRUE, only_compared = FALSE) {
  if (!may_hold_codes(values)) {
    return(invisible())
  }
  found <- find_codes(values, handled, as_numbers, only_compared)
  if (length(found$codes) > 0) {
    report <- if (found$certain) stop_areas else warn_areas
    problem <- sprintf("`%s` holds %s, in", name, describe_codes(found$codes, value_labels(values)))
    report(
      "missing_code", paste(literal(problem), "%s."), ids[unclass(values) %in% found$codes],
      c(
        code_remedy(found$codes, deparse1(source, backtick = TRUE)),
        if (!found$negative && is.symbol(source)) {
          sprintf("If the values are true, write `%s`.", deparse1(call("I", source)))
        }
      )
    )
  }
}

# All of a column's `codes`, whether any is `certain` to be one, and whether any is a known
# `negative` one. Each kind is sought without those already found, which could hide it.
find_codes <- function(values, handled = NULL, as_numbers = TRUE, only_compared = FALSE) {
  labels <- non_result_labels(values)
  sure <- if (only_compared) missing_labels(values) else labels
  # "None or not applicable" may be a true zero.
  sure <- sure[!says(sure, "\\b(none|zero)\\b")]
  stray <- unlabelled_codes(values)
  sure <- setdiff(c(sure, if (!only_compared && is_yes_no(value_labels(values))) stray), handled)
  labelled <- setdiff(c(labels, special_labels(values), stray), handled)
  values <- as.vector(unclass(values))
  values[values %in% c(handled, setdiff(labelled, negative_codes))] <- NA
  negative <- negative_suspects(values)
  nines <- far_nines(values, beside_run = any(labelled %in% runs_of_nines))
  list(
    codes = sort(unique(c(labelled, negative$codes, nines$codes))),
    certain = negative$certain || as_numbers && (length(sure) > 0 || nines$certain),
    negative = length(negative$codes) > 0
  )
}

# Among labelled categories, a 9 without a label is a code however near it lies.
unlabelled_codes <- function(values) {
  if (is_categorical(values)) {
    setdiff(intersect(distinct_values(values), positive_codes), value_labels(values))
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
far_nines <- function(values, beside_run = FALSE) {
  coded <- values %in% positive_codes
  rest <- max(values[!coded], 0, na.rm = TRUE)
  codes <- unique(values[coded])
  if (!all(is_whole(values) | is.na(values))) codes <- codes[codes > 9]
  long <- codes > 1000
  # Where the rest are all zero, only a long run stands out.
  codes <- codes[codes > ifelse(long, 1.5, 3) * rest & (long | rest > 0)]
  if (!beside_run && all(codes %in% companion_codes & codes < 1000)) codes <- NULL
  list(codes = codes, certain = any(codes > max(1000, 3 * rest)))
}

describe_codes <- function(codes, labels) {
  shown <- as_text(codes)
  meaning <- sub(" [(][^(]*$", "", unname(acs_codes[shown]))
  meaning[!is.na(meaning)] <- paste("the Census Bureau's code for:", meaning[!is.na(meaning)])
  meaning[is.na(meaning)] <- "which looks like a missing-value code"
  label <- as.character(names(labels))[match(codes, labels)]
  meaning[!is.na(label)] <- paste("labelled", encodeString(label[!is.na(label)], quote = "\""))
  paste(sprintf("%s (%s)", shown, meaning), collapse = " and ")
}

# An expression, which works in a formula and a design as well as in a table of any kind.
code_remedy <- function(codes, column) {
  absent <- setdiff(codes, controlled_code)
  mended <- if (length(absent) > 0) recoded_column(column, column, absent, "NA") else column
  controlled <- controlled_code %in% codes
  if (controlled) mended <- recoded_column(mended, column, controlled_code, "0")
  c(
    sprintf("Use `%s` in its place.", mended),
    if (controlled) "A controlled estimate is exact: fit it with `zero_variance = \"exact\"`."
  )
}

recoded_column <- function(inner, column, codes, value) {
  sprintf("replace(%s, %s %%in%% %s, %s)", inner, column, code_vector(codes), value)
}

code_vector <- function(codes) {
  sprintf(if (length(codes) == 1) "%s" else "c(%s)", toString(as_text(codes)))
}
