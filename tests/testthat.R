library(testthat)
library(areawise)

test_check("areawise")
