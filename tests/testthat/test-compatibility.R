test_that("objects saved in every format version still give their answers", {
  paths <- list.files(test_path("fixtures"), "^format-.*rds$", full.names = TRUE)
  expect_length(paths, format_version)
  for (saved in lapply(paths, readRDS)) {
    for (object in saved$objects) expect_output(print(object))
    for (name in names(saved$answers)) {
      fit <- saved$objects[[name]]
      expect_equal(model_answers(fit), saved$answers[[name]], tolerance = 1e-7)
      expect_output(print(summary(fit)))
      if (!inherits(fit, "areawise_gvf")) expect_false(anyNA(area_ranks(fit)$expected_rank))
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
