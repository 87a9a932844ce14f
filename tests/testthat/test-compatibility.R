# Format 1 recorded a benchmarked fit's median as the model's own, which left it far from the
# estimate beside it. The median moves as the estimate does.
with_moved_medians <- function(answers, fit) {
  before <- model_answers(fit$parent)
  for (part in c("table", "new")) {
    shift <- answers[[part]]$estimate - before[[part]]$estimate
    answers[[part]]$median <- answers[[part]]$median + shift
  }
  answers
}

test_that("objects saved in every format version still give their answers", {
  paths <- list.files(test_path("fixtures"), "^format-.*rds$", full.names = TRUE)
  expect_setequal(sub("^format-([0-9]+).*", "\\1", basename(paths)), paste(seq_len(format_version)))
  for (saved in lapply(paths, readRDS)) {
    for (object in saved$objects) expect_output(print(object))
    for (name in names(saved$answers)) {
      fit <- saved$objects[[name]]
      answers <- saved$answers[[name]]
      outdated <- name == "benchmarked" && fit$format_version == 1
      if (outdated) answers <- with_moved_medians(answers, fit)
      # Up to format 2, an EBLUP's limits were the normal ones.
      was_normal <- fit$format_version < 3 && inherits(root_fit(fit), "areawise_eblup")
      limits <- if (was_normal) "normal" else "posterior"
      expect_equal(model_answers(fit, limits = limits), answers, tolerance = 1e-7)
      expect_output(print(summary(fit)))
      if (inherits(fit, "areawise_gvf")) {
        expect_false(anyNA(fitted(quietly(fay_herriot(api ~ 1, fit$frame$data, fit)))))
        next
      }
      expect_false(anyNA(area_ranks(fit)$expected_rank))
      adds <- as.numeric(fit$frame$adds %||% 1)
      total <- combine_areas(fit, weights = adds, type = "total")$estimate
      layers <- outcome_names(fit$frame) %||% seq_along(total)
      if (length(total) > 1) names(total) <- layers[seq_along(total)]
      census <- quietly(benchmark_areas(fit, adds, total, type = "total", target_se = 0))
      expect_close(colSums(adds * t(area_draws(census, 3))), rep(sum(total), 3), 0.01)
    }
  }
})

test_that("objects hold no pointers, functions or environments", {
  leaf_types <- function(x) if (is.list(x)) unlist(lapply(x, leaf_types)) else typeof(x)
  plain <- c("NULL", "logical", "integer", "double", "character", "language", "symbol")
  expect_identical(setdiff(leaf_types(example_objects()), plain), character())
})

test_that("the exported signatures and result columns stay as they are", {
  signature <- function(name) {
    defaults <- vapply(formals(getExportedValue("areawise", name)), deparse1, character(1))
    arguments <- ifelse(defaults == "", names(defaults), paste(names(defaults), "=", defaults))
    writeLines(c(name, paste0("  ", arguments)))
  }
  expect_snapshot(for (name in sort(getNamespaceExports("areawise"))) signature(name))
  shape <- function(object) {
    columns <- names(if (is_model(object)) predict(object) else object)
    writeLines(c(toString(class(object)), strwrap(toString(columns), prefix = "  ")))
  }
  expect_snapshot(for (object in example_objects()) shape(object))
})
