library(testthat)
library(areawise)

# AREAWISE_TESTS may have a pattern of the files to run.
test_check("areawise", filter = Sys.getenv("AREAWISE_TESTS", "."))
