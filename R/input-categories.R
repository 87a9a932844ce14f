# A column whose every value has a label holds categories, until the user says that it does not.

# Reports categories that are used as numbers, together with any codes among them. Returns whether
# it did. `source` is the column as the user would write it.
check_categories <- function(values, name, ids, source = as.symbol(name), is_covariate = FALSE) {
  if (!is_categorical(values)) {
    return(FALSE)
  }
  found <- find_codes(values)
  categories <- setdiff(distinct_values(values), found$codes)
  labels <- value_labels(values)
  numbers_serve <- if (is_covariate) {
    # Any two codes give the same fit.
    length(categories) <= 2 || is_period_column(values, ids)
  } else {
    is_indicator(categories, labels[!labels %in% found$codes])
  }
  if (numbers_serve || length(categories) == 0) {
    if (inherits(ids, "areawise_records")) warn_if_no_is_counted(labels, name, source)
    return(FALSE)
  }
  # A slope on the codes is a poor model, but the mean of the codes is a wrong answer.
  report <- if (is_covariate && !found$certain) warn_areawise else stop_areawise
  coded <- ids[unclass(values) %in% found$codes]
  report(
    c("categorical", if (length(coded) > 0) "missing_code"),
    paste0(
      sprintf("`%s` is used as a number, but holds categories: ", name),
      describe_categories(categories, labels), ".",
      if (length(coded) > 0) {
        sprintf(" It also holds %s, in %s.", describe_codes(found$codes, labels), name_areas(coded))
      }
    ),
    category_remedy(categories, labels, found$codes, source, ids, is_covariate),
    areas = coded
  )
  TRUE
}

# The mean of such codes is a share, or a percentage. 1 alone could be the "no" of 1 and 2.
is_indicator <- function(codes, labels = NULL) {
  has_zero <- length(labels) < 2 || 0 %in% c(codes, labels)
  has_zero && (all(codes %in% 0:1) || all(codes %in% c(0, 100)))
}

# A trend in the periods of long data, whose rows are labelled "area:period".
is_period_column <- function(values, ids) {
  areas <- attr(ids, "ids")
  !is.null(areas) && all(ids == paste(as_text(areas), as_text(c(unclass(values))), sep = ":"))
}

warn_if_no_is_counted <- function(labels, name, source) {
  if (any(says(labels[labels == 0], yes_label)) && any(says(labels[labels == 1], no_label))) {
    warn_areawise(
      "categorical",
      sprintf("`%s` is coded %s: the second is counted.", name, describe_categories(0:1, labels)),
      sprintf(
        "To count the first, use `%s` in its place; for the second, `%s`.",
        deparse1(bquote(I(.(source) == 0))), deparse1(bquote(I(.(source) == 1)))
      )
    )
  }
}

describe_categories <- function(codes, labels) {
  label <- names(labels)[match(codes, labels)]
  label <- ifelse(is.na(label), "no label", encodeString(label, quote = "\""))
  shown <- utils::head(sprintf("%s (%s)", as_text(codes), label), 12)
  more <- length(codes) - length(shown)
  paste0(toString(shown), if (more > 0) sprintf(" and %s more", format_count(more)))
}

category_remedy <- function(categories, labels, codes, source, ids, is_covariate) {
  column <- deparse1(source, backtick = TRUE)
  known <- if (length(codes) > 0) recoded_column(column, column, codes, "NA") else column
  # As a level, "refused" is as good as any other, but a code such as -99 is never accepted.
  levels <- if (any(codes %in% setdiff(negative_codes, labels))) known else column
  c(
    if (is_covariate) sprintf("Use `factor(%s)` in its place.", levels),
    if (inherits(ids, "areawise_records")) share_remedy(categories, labels, column, known),
    sprintf("If the codes are meant as numbers, use `as.numeric(%s)`.", known)
  )
}

# `known` is the `column` without its missing-value codes.
share_remedy <- function(categories, labels, column, known) {
  sides <- counted_categories(categories, labels)
  left_out <- setdiff(categories, unlist(sides))
  share <- if (length(sides$counted) == 1 && length(left_out) == 0) {
    sprintf("I(%s == %s)", known, as_text(sides$counted))
  } else {
    sprintf(
      "ifelse(%s %%in%% %s, 1, ifelse(%s %%in%% %s, 0, NA))",
      column, code_vector(sides$counted), column, code_vector(sides$others)
    )
  }
  paste0(
    sprintf("For the share of %s", describe_categories(sides$counted, labels)),
    if (length(left_out) > 0) paste(", leaving out", describe_categories(left_out, labels)),
    sprintf(", use `%s` in its place.", share)
  )
}

# The categories that a share most likely has `counted`, and the `others` in its denominator.
counted_categories <- function(categories, labels) {
  answers <- labels[!says(labels, missing_label) & !says(labels, no_result_label)]
  if (is_yes_no(answers)) {
    yes <- says(answers, yes_label)
    no <- says(answers, no_label)
    list(counted = unname(answers[yes & !no]), others = unname(answers[no]))
  } else if (length(answers) == 1 && says(answers, yes_label)) {
    list(counted = unname(answers), others = setdiff(categories, answers))
  } else if (all(0:1 %in% categories) && !2 %in% labels) {
    # Codes set apart from an indicator's 0 and 1 are reasons for having no result.
    list(counted = 1, others = 0)
  } else {
    list(counted = max(categories), others = categories[categories < max(categories)])
  }
}

# Whether an expression gives back a column's codes, or a multiple of them. Other arithmetic, like
# as.numeric(), shows that the user knows what the codes are.
passes_codes_on <- function(expression, result, values, name) {
  says_number <- c("as.numeric", "as.double", "as.integer", "unclass", "zap_labels")
  vouched <- is_vouched(expression, name) || any(says_number %in% all.names(expression))
  if (vouched || !is.numeric(result) || NCOL(result) != 1 || !computes_with(expression, name)) {
    return(FALSE)
  }
  codes <- replace(values, values %in% compared_numbers(expression), NA)
  is_multiple(result, codes) && (is.symbol(expression) || !is_indicator(distinct_values(result)))
}

is_multiple <- function(result, codes) {
  ratio <- as.vector(unclass(result)) / as.vector(unclass(codes))
  ratio <- ratio[is.finite(ratio)]
  length(ratio) > 0 && all(abs(ratio - ratio[1]) <= 1e-12 * abs(ratio[1]))
}

# Whether a column's values are used, and not only compared or looked up.
computes_with <- function(expression, name) {
  if (!is.call(expression)) {
    return(identical(expression, as.symbol(name)))
  }
  tests <- c("==", "!=", "<", "<=", ">", ">=", "%in%", "is.na", "match", "factor")
  arguments <- as.list(expression)[if (rlang::is_call(expression, "[")) 2 else -1]
  !rlang::is_call(expression, tests) && any(vapply(arguments, computes_with, logical(1), name))
}
