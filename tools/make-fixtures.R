# Saves one object of every class, with its answers, for the current format version.
# Usage: Rscript tools/make-fixtures.R

library(areawise)
for (helper in c("expectations", "objects")) source(sprintf("tests/testthat/helper-%s.R", helper))
objects <- example_objects()
path <- sprintf("tests/testthat/fixtures/format-%d.rds", objects$eblup$format_version)
if (file.exists(path)) stop(path, " exists, and must never change.", call. = FALSE)
answers <- lapply(Filter(is_model, objects), model_answers)
saveRDS(list(objects = objects, answers = answers), path, compress = "xz")
