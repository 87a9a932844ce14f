# Which column of a table of targets is the group, which the period or outcome, and which the
# target. Names decide. Values decide only where they can be read in one way.

# What the package's own tables call each key.
standard_key_names <- list(
  group = c("group", "area"), time = c("time", "period"), outcome = "outcome"
)

# The names of the data's columns that hold each key, and the `others`, which no key is made from.
key_names <- function(by, quosure, frame) {
  keys <- c(if (!is.null(by)) list(group = by), row_keys(frame)[-1])
  columns <- Filter(function(x) is.atomic(x) && is.null(dim(x)), frame$data)
  # The first row rules out most columns, without turning all of each into text.
  agree <- function(column, key, rows = seq_along(key)) {
    identical(as_text(column[rows]), as_text(key[rows]))
  }
  own <- lapply(keys, function(key) {
    names(Filter(function(x) agree(x, key, 1) && agree(x, key), columns))
  })
  sources <- c(list(rlang::quo_squash(quosure)), lapply(long_axes(frame), `[[`, "source"))
  sources <- unlist(lapply(sources, all.vars))
  list(own = own, others = columns[!names(columns) %in% c(unlist(own), sources)])
}

# The targets, named as the levels of `group` are.
table_targets <- function(table, group, name) {
  keys <- names(attr(group, "keys"))
  if (!is.data.frame(table)) table <- array_columns(table)
  if (length(table) != length(keys) + 1) {
    stop_areawise(
      "argument", sprintf("`%s` has %s.", name, count_of(length(table), "column")),
      table_advice(group)
    )
  }
  table <- lapply(table, plain_column)
  roles <- named_roles(table, group)
  free <- which(is.na(roles))
  value <- utils::tail(c(free, free[names(table)[free] %in% c("target", name)]), 1)
  free <- setdiff(free, value)
  for (j in free) check_not_other_column(table[[j]], names(table)[j], group, name)
  if (length(free) > 1 && length(keys) > 2) stop_ambiguous_targets(group, name)
  roles[free] <- setdiff(keys, roles)
  labels <- lapply(table[match(keys, roles)], function(key) plain_names(as_text(key)))
  if (length(free) == 2) labels <- labels[order_by_values(labels, group, name)]
  stats::setNames(table[[value]], joined_labels(labels))
}

joined_labels <- function(labels) do.call(paste, c(unname(labels), sep = ":"))

array_columns <- function(array) {
  labels <- expand.grid(dimnames(array), stringsAsFactors = FALSE)
  c(labels, list(target = c(array)))
}

# The key that each column is named for, or NA. Two claims to one key cancel.
named_roles <- function(table, group) {
  own <- lapply(attr(group, "key_names")$own, tolower)
  owner <- function(column, names) {
    keys <- names(Filter(function(known) column %in% known, names))
    if (length(keys) == 1) keys else NA_character_
  }
  roles <- vapply(tolower(rlang::names2(table)), function(column) {
    owner(column, if (column %in% unlist(own)) own else standard_key_names[names(own)])
  }, character(1), USE.NAMES = FALSE)
  # The targets themselves may be called "area" or "time".
  last <- length(table)
  labels <- unlist(lapply(attr(group, "keys"), loose_ids))
  if (!any(loose_ids(table[[last]]) %in% labels)) roles[last] <- NA
  replace(roles, roles %in% roles[duplicated(roles)], NA)
}

# Targets by region must not pass for targets by wave because both run from 1 to 4.
check_not_other_column <- function(labels, column, group, name) {
  others <- attr(group, "key_names")$others
  column <- names(others)[match(tolower(column), tolower(names(others)))]
  other <- if (!is.na(column)) others[[column]]
  if (!is.null(other) && all(as_text(unique(other)) %in% as_text(labels))) {
    stop_areawise(
      "unmatched_groups",
      sprintf(
        "`%s` is by `%s`, which is not the %s of this benchmark.", name, column,
        target_keys(group, " or ")
      ),
      c(sprintf("To benchmark by it, give `by = %s`.", column), table_advice(group))
    )
  }
}

# The order of two unnamed columns of labels. A reading that lacks a target is worse than one with
# targets to spare.
order_by_values <- function(labels, group, name) {
  keys <- lapply(attr(group, "keys"), loose_ids)
  labels <- lapply(labels, loose_ids)
  orders <- list(1:2, 2:1)
  faults <- vapply(orders, function(order) {
    given <- joined_labels(labels[order])
    needed <- joined_labels(keys)[keys[[2]] %in% labels[[order[2]]]]
    if (length(needed) == 0) 3 else if (!all(needed %in% given)) 2 else any(!given %in% needed)
  }, numeric(1))
  if (faults[1] == faults[2] && faults[1] < 2) stop_ambiguous_targets(group, name)
  orders[[which.min(faults)]]
}

stop_ambiguous_targets <- function(group, name) {
  stop_areawise(
    c("ambiguous_targets", "unmatched_groups"),
    sprintf("In `%s`, the %s could be either way round.", name, target_keys(group)),
    sprintf("Name its columns, or a matrix's dimensions, %s.", advised_key_names(group))
  )
}

advised_key_names <- function(group) {
  own <- attr(group, "key_names")$own
  names <- vapply(names(own), function(key) {
    candidates <- c(own[[key]], standard_key_names[[key]])
    candidates[!candidates %in% unlist(own[names(own) != key])][1]
  }, character(1))
  paste0("`", names, "`", collapse = " and ")
}

table_advice <- function(group) {
  sprintf(
    "Give a data frame of %s columns: %s, and the target.",
    c("two", "three", "four")[length(attr(group, "keys"))], advised_key_names(group)
  )
}
