# Saves each example object that the current format version has no fixture of, with its answers.
# Usage: Rscript tools/make-fixtures.R

library(areawise)
for (helper in c("expectations", "objects")) source(sprintf("tests/testthat/helper-%s.R", helper))
objects <- example_objects()
stem <- sprintf("tests/testthat/fixtures/format-%d", objects$eblup$format_version)
saved <- Sys.glob(paste0(stem, c(".rds", "-*.rds")))
for (path in saved) objects[names(readRDS(path)$objects)] <- NULL
if (length(objects) == 0) stop("Every object is saved, and must never change.", call. = FALSE)
answers <- lapply(Filter(is_model, objects), model_answers)
path <- paste0(stem, if (length(saved) > 0) paste0("-", names(objects)[1]), ".rds")
saveRDS(list(objects = objects, answers = answers), path, compress = "xz")
