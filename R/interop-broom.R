#' Tidy summaries of a model
#'
#' Methods for the generics of the broom package. They return tibbles if tibble is installed. For an
#' ensemble or a benchmarked fit, `tidy()` and `glance()` describe the model beneath.
#'
#' @param x A model fitted by areawise.
#' @param conf.int A flag: add `conf.low` and `conf.high`?
#' @param conf.level A number: their coverage, and that of `.lower` and `.upper`.
#' @param data A data frame with the rows that were fitted, if not the fit's own copy.
#' @param newdata A data frame of other areas, as in [predict.areawise_fit()].
#' @param se_fit A flag: add `.se.fit`?
#' @param interval A string: `"none"` leaves out `.lower` and `.upper`. The other two both give the
#'   interval for the area's true value.
#' @param type.predict,type.residuals The string `"response"`: all is on the user's scale.
#' @param ... For `augment()`, further arguments of `predict()`. Otherwise ignored, with a warning.
#' @return `tidy()` has a row per coefficient and `glance()` one row. `augment()` adds `.fitted`,
#'   `.se.fit`, `.lower`, `.upper`, `.resid` and `.shrinkage` to the data, and for the fitted rows
#'   of a regression `.std.resid`, `.hat` and `.cooksd`. Columns that are asked of `predict()` come
#'   with a leading dot.
#' @examplesIf requireNamespace("generics", quietly = TRUE)
#' fit <- fay_herriot(api ~ meals, ca_schools, se = api_se, area = county)
#' generics::tidy(fit, conf.int = TRUE)
#' generics::glance(fit)
#' head(generics::augment(fit))
#' @exportS3Method generics::tidy
tidy.areawise_fit <- function(x, conf.int = FALSE, conf.level = 0.95, ...) { # nolint
  warn_ignored_dots(...)
  fit <- root_fit(check_format(x))
  table <- term_table(fit)
  columns <- broom_columns(fit, "terms")
  table[names(columns)] <- columns
  if (check_flag(conf.int, "conf.int")) {
    tails <- (1 + c(-1, 1) * check_level(conf.level, "conf.level")) / 2
    table[c("conf.low", "conf.high")] <- as.data.frame(unname(coefficient_quantiles(fit, tails)))
  }
  as_tidy(table)
}

term_table <- function(fit) {
  estimate <- coef(fit)
  variance <- diag(vcov(fit))
  new_table(
    term = as.character(names(estimate)), estimate = unname(estimate),
    std.error = unname(sqrt(variance))
  )
}

#' @rdname tidy.areawise_fit
#' @exportS3Method generics::glance
glance.areawise_fit <- function(x, ...) {
  warn_ignored_dots(...)
  fit <- root_fit(check_format(x))
  figures <- list(
    model.variance = if (!has_outcomes(fit$frame)) fit$parameters$model_variance,
    icc = fit$parameters$icc,
    median.cv = stats::median(table_without_limits(x)$cv, na.rm = TRUE)
  )
  figures <- c(
    figures, broom_columns(fit, "model"),
    n.areas = length(unique(area_ids(fit$frame))),
    nobs = fit$frame$records %||% length(fit$frame$used)
  )
  as_tidy(do.call(new_table, Filter(length, figures)))
}

#' @rdname tidy.areawise_fit
#' @exportS3Method generics::augment
augment.areawise_fit <- function(x, data = NULL, newdata = NULL, conf.level = 0.95, ..., # nolint
                                 se_fit = TRUE, interval = c("confidence", "prediction", "none"),
                                 type.predict = "response", type.residuals = "response") { # nolint
  if ("level" %in% ...names()) stop_areawise("argument", "Give the level as `conf.level`.")
  check_choice(type.predict, "type.predict")
  check_choice(type.residuals, "type.residuals")
  shown <- c(
    .fitted = "estimate", .se.fit = if (check_flag(se_fit, "se_fit")) "se",
    if (check_choice(interval, "interval") != "none") c(.lower = "lower", .upper = "upper"),
    .shrinkage = "shrinkage"
  )
  table <- predict(x, newdata, level = check_level(conf.level, "conf.level"), ...)
  asked <- grep(
    "^(reliability|(expected_)?rank|rank_(lower|upper)|exceedance(_.*)?)$", names(table)
  )
  if (!is.null(data) && !is.null(newdata)) warn_ignored("data", "beside `newdata`")
  result <- newdata %||% fitted_rows(data, x$frame)
  result[names(shown)] <- table[shown]
  result$.resid <- ifelse(table$sampled, table$direct - table$estimate, NA_real_)
  columns <- if (is.null(newdata)) broom_columns(x, "areas")
  result[names(columns)] <- columns
  result[sprintf(".%s", names(table)[asked])] <- table[asked]
  as_tidy(result)
}

# The results are attached by position, so the columns that `data` shares with the fit must agree.
fitted_rows <- function(data, frame) {
  if (is.null(data)) {
    frame$data[] <- lapply(frame$data, without_labels)
    return(frame$data)
  }
  if (!have_same_rows(as_plain_data(data), frame$data)) {
    stop_areawise("argument", "`data` is not the rows that were fitted.", "Give it as `newdata`.")
  }
  data
}

# Packages that call these generics pass arguments meant for other models, so this is no error.
warn_ignored_dots <- function(...) {
  for (name in rlang::names2(list(...))) warn_ignored(name, "on an areawise model")
}

as_tidy <- function(table) {
  plain <- !inherits(table, "sf") && requireNamespace("tibble", quietly = TRUE)
  if (plain) tibble::as_tibble(table) else table
}
