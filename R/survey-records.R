# The records that count: their `rows` in the design, `area`, `weight`, and the `outcomes`. Beside
# them are the `ids` of all the areas, and which of those are `sampled`.
survey_records <- function(design, outcomes, by) {
  data <- design_data(design)
  weight <- design_weights(design)
  # A subset of a design may keep the other records, with a weight of zero.
  live <- weight != 0 | counts_in_replicates_only(design, weight)
  values <- Map(survey_outcome, outcomes, names(outcomes), MoreArgs = list(data, live))
  lacking <- which(is.na(values$poverty_line) & !is.na(values$formula))
  if (length(lacking) > 0) {
    stop_areas(
      "column", "`poverty_line` is missing in %s.", record_ids(length(live))[lacking],
      "Give every record a line."
    )
  }
  areas <- survey_areas(evaluate_variables(by, data), data)
  rows <- usable_records(live & stats::complete.cases(values), areas$area, weight)
  sampled <- tabulate(areas$area[rows[weight[rows] != 0]], length(areas$ids$area)) > 0
  rows <- rows[sampled[areas$area[rows]]]
  area <- cumsum(sampled)[areas$area[rows]]
  list(
    rows = rows, area = structure(area, levels = as_text(which(sampled)), class = "factor"),
    weight = weight[rows], y = values$formula[rows], x = values$denominator[rows],
    line = values$poverty_line[rows],
    counts_population = weights_count_population(design, weight[weight != 0]),
    ids = areas$ids, sampled = sampled
  )
}

check_design_formula <- function(formula, name) {
  if (!inherits(formula, "formula") || length(formula) != 2 || length(all.vars(formula)) == 0) {
    example <- if (name == "by") "county" else "income"
    stop_argument(name, sprintf("a one-sided formula such as `~%s`", example), formula)
  }
  formula
}

survey_outcome <- function(formula, argument, data, live) {
  source <- formula[[2]]
  name <- deparse1(source)
  # In a formula, `~income^2`, `~-income` and `~income + 1` would all mean `income`.
  several <- rlang::is_call(source, "+") && length(all.vars(source)) > 1
  if (is.call(source) && !several) formula[[2]] <- call("I", source)
  variables <- evaluate_variables(formula, data)
  if (length(variables) != 1 || NCOL(variables[[1]]) != 1) {
    stop_areawise(
      "formula", sprintf("`%s` must have one outcome.", argument),
      "Call once for each outcome. For a sum, write `~I(a + b)`."
    )
  }
  records <- record_ids(length(live))
  values <- variables[[1]]
  values[!live] <- NA
  numbers <- outcome_numbers(values, name, records)
  check_finite(numbers, name, records)
  check_expression_codes(list(source), stats::setNames(list(values), name), data, records)
  numbers
}

outcome_numbers <- function(values, name, records) {
  if (is.numeric(values) || is.logical(values)) {
    return(as.double(values))
  }
  text <- levels(values) %||% unique(as.character(values))
  measured <- !is.na(parse_quietly(gsub(number_marks, "", text))) & !text %in% 0:2
  if (nlevels(values) == 2 && !any(measured)) {
    return(as.double(values == text[2]))
  }
  if (mean(measured) > 0.5) stop_text(as.character(values), name, records, "formula")
  stop_areawise(
    "formula", sprintf("`%s` holds text or categories: %s.", name, list_values(text)),
    text_share_remedy(text[!is.na(text)], name)
  )
}

# A level such as "refused" belongs in neither part of a share.
text_share_remedy <- function(text, name) {
  labels <- stats::setNames(seq_along(text) + 1, text)
  absent <- names(non_result_labels(structure(unname(labels), labels = labels)))
  answers <- labels[!text %in% absent]
  counted <- c(names(answers)[says(answers, yes_label)], names(answers), text)[1]
  known <- sprintf("replace(%s, %s %%in%% %s, NA)", name, name, deparse1(absent))
  if (length(absent) == 0) known <- name
  sprintf("For the share in one category, write `~I(%s == %s)`.", known, list_values(counted))
}

# Each record's `area` as a number, and the columns of `ids`.
survey_areas <- function(variables, data) {
  columns <- Map(area_levels, variables, as.list(attr(stats::terms(variables), "variables"))[-1],
    MoreArgs = list(data = data)
  )
  if (length(columns) == 1) {
    only <- columns[[1]]
    return(list(area = only$position, ids = list(area = only$ids)))
  }
  positions <- unname(lapply(columns, `[[`, "position"))
  key <- Reduce(joint_ids, positions)
  first <- which(!duplicated(key) & stats::complete.cases(positions))
  first <- first[do.call(order, rev(lapply(positions, `[`, first)))]
  ids <- lapply(columns, function(column) column$ids[column$position[first]])
  area <- do.call(paste, c(unname(lapply(ids, as_text)), sep = ":"))
  ranked <- Filter(function(column) !is.null(column$order), columns)
  orders <- lapply(ranked, function(column) ordered(column$order, column$order)[column$position])
  names(orders) <- sprintf("%s_order", names(orders))
  list(area = match(key, key[first]), ids = c(list(area = area), ids, lapply(orders, `[`, first)))
}

area_levels <- function(values, expression, data) {
  class(values) <- setdiff(oldClass(values), "AsIs")
  labels <- missing_labels(values)
  if (length(labels) > 0) {
    warn_areawise(
      "missing_code", sprintf("`by` holds %s, as if an area.", describe_codes(labels, labels)),
      code_remedy(labels, deparse1(expression, backtick = TRUE))
    )
  }
  ids <- levels(values) %||% sort(unique(values))
  ids <- ids[!is.na(ids) & as_text(ids) != ""]
  position <- match(values, ids)
  order <- if (is.ordered(values)) ids
  # factor() is how unsampled areas are kept, and must not turn their numbers into text.
  wrapped <- if (rlang::is_call(expression, "factor")) expression[[2]]
  source <- if (is.symbol(wrapped)) data[[as.character(wrapped)]]
  if (is.numeric(source) && !anyNA(parse_quietly(ids))) {
    numbers <- as.vector(as.numeric(ids), typeof(source))
    if (all(numbers[position] == source, na.rm = TRUE)) ids <- numbers
  }
  list(ids = ids, position = position, order = order)
}

usable_records <- function(observed, area, weight) {
  if (anyNA(area[observed])) {
    warn_areawise(
      "missing_id",
      sprintf("%s left out: `by` is missing.", count_of(sum(is.na(area[observed])), "record"))
    )
  }
  records <- which(observed & !is.na(area))
  if (all(weight[records] == 0)) {
    stop_areawise("no_areas", "No record has both an outcome and an area.")
  }
  records
}
