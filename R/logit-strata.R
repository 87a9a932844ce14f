slice_strata <- function(model, chunk, variables, slice) list()
