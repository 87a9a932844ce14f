warn_if_sizes_matter <- function(fit) fit
