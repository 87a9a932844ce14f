#' Compare fits area by area
#'
#' Sets the estimates of several fits side by side, matched by area id, and measures each against
#' the first with You and Rao's relative difference, `rd = abs(first - other) / abs(first)`, and
#' ratio of variances, `rv = mse of first / mse of other`. Their table puts the unmatched model
#' first.
#'
#' @param ... Two or more models fitted by areawise. Their names label the columns.
#' @param object A comparison.
#' @return A data frame with `area` and any `time` or `outcome`, `estimate_<name>` and `mse_<name>`
#'   for every fit, and `rd_<name>` and `rv_<name>` for all but the first. An area that a fit lacks
#'   gets `NA`, with a warning. `summary()` gives the minimum, maximum and mean of RD, in per cent,
#'   and of RV.
#' @examples
#' eblup <- fay_herriot(api ~ meals, ca_schools, se = api_se, area = county)
#' bayes <- fay_herriot_hb(api ~ meals, ca_schools, se = api_se, area = county)
#' comparison <- compare_fits(bayes, eblup)
#' head(comparison)
#' summary(comparison)
#' @export
compare_fits <- function(...) {
  fits <- list(...)
  if (length(fits) < 2) stop_areawise("argument", "`compare_fits()` needs at least two fits.")
  for (fit in fits) check_fit(fit)
  labels <- fit_labels(as.list(substitute(list(...)))[-1])
  aligned <- aligned_tables(fits)
  tables <- aligned$tables
  first <- tables[[1]]
  others <- tables[-1]
  relative <- function(x, base) ifelse(x == 0 & base == 0, NA_real_, x / base)
  columns <- c(
    lapply(tables, `[[`, "estimate"), lapply(tables, `[[`, "mse"),
    lapply(others, function(x) relative(abs(first$estimate - x$estimate), abs(first$estimate))),
    lapply(others, function(x) relative(first$mse, x$mse))
  )
  names(columns) <- c(
    paste0("estimate_", labels), paste0("mse_", labels),
    paste0("rd_", labels[-1]), paste0("rv_", labels[-1])
  )
  table <- do.call(new_table, c(aligned$keys, columns))
  classed_table(table, "areawise_comparison", display = fit_display(fits[[1]]))
}

fit_labels <- function(expressions) {
  labels <- rlang::names2(expressions)
  for (i in which(labels == "")) {
    labels[i] <- if (is.symbol(expressions[[i]])) deparse1(expressions[[i]]) else paste0("fit", i)
  }
  make.unique(labels)
}

# Fits without ids can be compared only if they are fits of the same rows.
comparable_ids <- function(frames) {
  field <- function(name) lapply(frames, `[[`, name)
  if (length(unique(lapply(lapply(frames, long_axes), names))) > 1) {
    stop_areawise(
      "not_comparable", "The fits do not all have `time`, or all have `outcome`.",
      "Merge their tables from `predict()` instead, in the period or outcome that they share."
    )
  }
  has_ids <- unlist(field("has_ids"))
  if (all(has_ids)) {
    return(field("area"))
  }
  if (length(unique(field("direct"))) > 1) {
    stop_areawise(
      "not_comparable", "The fits have different rows, and no ids to match them by.",
      "Give `area` in every fit."
    )
  }
  rep(field("area")[which.max(has_ids)], length(frames))
}

# The area `tables`, each with a row for every area of any fit, and those rows' `keys`.
aligned_tables <- function(fits) {
  ids <- comparable_ids(lapply(fits, `[[`, "frame"))
  sides <- c("one fit", "another")
  areas <- Reduce(function(known, more) {
    extra <- more[is.na(match_ids(more, known, sides))]
    if (length(extra) > 0) c(as_text(known), as_text(extra)) else known
  }, ids)
  positions <- lapply(ids, match_ids, ids = areas, sides = sides)
  partial <- Reduce(`|`, lapply(positions, is.na))
  if (any(partial)) warn_areas("unmatched_areas", "Not every fit has %s.", areas[partial])
  tables <- Map(function(fit, rows) lapply(predict(fit), `[`, rows), fits, positions)
  keys <- list(area = areas)
  for (name in if (!is.null(fits[[1]]$frame$long)) names(row_keys(fits[[1]]$frame))) {
    keys[[name]] <- Reduce(filled_in, lapply(tables, `[[`, name))
  }
  list(tables = unname(tables), keys = keys)
}

filled_in <- function(known, more) {
  if (!anyNA(known)) {
    return(known)
  }
  if (is.factor(known) || !identical(class(known), class(more))) {
    return(ifelse(is.na(known), as_text(more), as_text(known)))
  }
  replace(known, is.na(known), more[is.na(known)])
}

#' @rdname compare_fits
#' @export
summary.areawise_comparison <- function(object, ...) {
  labels <- sub("^rd_", "", grep("^rd_", names(object), value = TRUE))
  describe <- function(prefix, factor) {
    vapply(object[paste0(prefix, labels)], function(x) {
      x <- factor * x[!is.na(x)]
      if (length(x) > 0) c(range(x), mean(x)) else rep(NA_real_, 3)
    }, numeric(3))
  }
  figures <- t(rbind(describe("rd_", 100), describe("rv_", 1)))
  dimnames(figures) <- list(NULL, paste0(rep(c("rd_", "rv_"), each = 3), c("min", "max", "mean")))
  structure(
    data.frame(fit = labels, figures), class = c("areawise_comparison_summary", "data.frame")
  )
}

#' @export
print.areawise_comparison_summary <- function(x, digits = 3, ...) {
  shown <- as.data.frame(x)
  for (name in grep("^rd_", names(shown), value = TRUE)) {
    shown[[name]] <- paste0(format_number(shown[[name]], digits), "%")
  }
  print(shown, digits = digits, ...)
  invisible(x)
}

#' @export
print.areawise_comparison <- function(x, ...) {
  NextMethod()
  if (any(startsWith(names(x), "rd_"))) {
    cat("rd: distance from the first fit, as a fraction of it. rv: its MSE over the other's.\n")
  }
  invisible(x)
}
