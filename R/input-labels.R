# What a column's value labels say about its numbers.

missing_label <- paste0(
  "^\\W*(n\\W?a|\\.)\\W*$|\\b(n/a|niu|dk|skip(ped)?|blank|invalid)\\b|(?<!not |non|non-)missing|",
  "unknown|undetermined|refus|declined|suppress|inapplicable|non-?response|prefer not|",
  "(n.t|not) know|no (answer|response|data)|not (applicable|available|ascertained|asked|",
  "answered|determined|in universe|reported|stated|sure)"
)

# These can be answers too, as "not tested" is beside "tested", so their company decides.
no_result_label <- paste0(
  "inconclusive|indetermina|inconsistent|flagged|implausible|out of (plausible|range)|unsure|",
  "non-?numeric|not (a )?de ?jure|does not apply|(n.t|not) (remember|recall)|no (test|result)|",
  "(sample|specimen).*(lost|damaged|insufficient)|(lost|damaged|insufficient) (sample|specimen)|",
  "not (present|tested|measured|weighed|taken|done|found|collected|recorded|interviewed|eligible)"
)
leftover_label <- "^[^[:alpha:]]*(others?|absent|autres?|otr[oa]s?|outr[oa]s?)\\b"

yes_label <- "^[^[:alpha:]]*(yes|oui|sim?|s\u00ed)(\\W|$)|\\bpositi(ve|f|vo)\\b"
no_label <- "^[^[:alpha:]]*(no|non|n\u00e3o)(\\W|$)|\\bn(e|\u00e9)gati(ve|f|vo)\\b"

# A top or bottom code stands for values near its own.
bound_label <- paste0(
  "[0-9+<>]|\\b(more|over|above|older|higher|greater|plus|up|less|under|below|lower|loss|least|",
  "most)\\b|\\b(top|bottom|max|min|cap|censor)"
)

value_labels <- function(values) {
  labels <- attr(values, "labels", exact = TRUE)
  if (is.numeric(labels) && !is.null(names(labels))) labels[!is.na(labels)]
}

says <- function(labels, pattern) grepl(pattern, names(labels), ignore.case = TRUE, perl = TRUE)

distinct_values <- function(values) sort(unique(as.vector(unclass(values))))

# The value labels that mark a missing value and occur in the column, or NULL.
missing_labels <- function(values) {
  labels <- value_labels(values)
  labels <- labels[says(labels, missing_label)]
  labels <- labels[labels %in% unclass(values)]
  if (length(labels) > 0) labels
}

# The same, and those that mark a test or a measurement without a result.
non_result_labels <- function(values) {
  labels <- value_labels(values)
  missing <- says(labels, missing_label)
  # In an indicator, 0 may well be "not present" or "other".
  open <- !missing & !labels %in% 0:1
  no_result <- open & says(labels, no_result_label)
  leftover <- open & says(labels, leftover_label)
  results <- labels[!(missing | no_result | leftover)]
  if (any(no_result | leftover) && is_categorical(values)) {
    no_result <- no_result & length(results) >= 2
    leftover <- leftover & (any(no_result) || is_yes_no(results))
  }
  labels <- labels[missing | no_result | leftover]
  labels <- labels[labels %in% unclass(values)]
  if (length(labels) > 0) labels
}

# Labels of any other wording on a measurement's special codes, as in 996 for "on premises".
special_labels <- function(values) {
  labels <- value_labels(values)
  if (length(labels) == 0 || is_categorical(values)) {
    return(NULL)
  }
  seen <- distinct_values(values)
  measured <- setdiff(seen, c(labels, positive_codes[positive_codes > 9], negative_codes))
  labels <- labels[labels %in% seen & !says(labels, bound_label)]
  if (length(measured) > 0) {
    high <- grepl("^9+[0-9]$", as_text(labels)) & labels > 1.2 * max(measured)
    labels[high | labels < 0 & min(measured) >= 0]
  }
}

is_yes_no <- function(labels) any(says(labels, yes_label)) && any(says(labels, no_label))

# Whether every value has a label, but for a stray code or two, and the labels are not numbers.
is_categorical <- function(values) {
  labels <- value_labels(values)
  answers <- labels[!says(labels, missing_label)]
  if (length(answers) == 0 || !is.numeric(values) || spell_their_values(answers)) {
    return(FALSE)
  }
  if (length(answers) == 1) {
    # "Yes" alone, with its opposite left unlabelled.
    return(says(answers, yes_label) && all(setdiff(distinct_values(values), labels) == 2))
  }
  seen <- distinct_values(values)
  stray <- setdiff(seen, labels)
  length(stray) == 0 || are_stray_codes(stray, answers[answers %in% seen])
}

are_stray_codes <- function(stray, answers) {
  if (length(stray) > 2 || length(answers) < 2 || !all(is_whole(stray))) {
    return(FALSE)
  }
  codes <- c(negative_codes, positive_codes[positive_codes > max(answers)])
  is_yes_no(answers) || all(stray %in% codes)
}

number_words <- c(
  "zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten"
)

# "1 room", "2 rooms" and "3+" are numbers, but "1 Yes" and "2 No" are not: their words differ.
spell_their_values <- function(labels) {
  text <- tolower(iconv(names(labels), to = "ASCII", sub = " "))
  text <- sub("^\\W*none\\b", "zero", text)
  first <- sub("^\\W*?(-?[0-9]+([.][0-9]+)?|[a-z]+).*", "\\1", text, perl = TRUE)
  number <- ifelse(first %in% number_words, match(first, number_words) - 1, parse_quietly(first))
  rest <- sub("^\\W*([0-9.]+|[a-z]+)", "", text)[which(number == labels)]
  unit <- gsub("(s|ren)\\b|\\bor more\\b|[^a-z]", "", rest)
  shared <- unit == "" | unit %in% unit[duplicated(unit)]
  sum(shared) > length(labels) / 2
}

without_labels <- function(column) {
  if (is.numeric(column) && !is.object(column)) attr(column, "labels") <- NULL
  column
}
