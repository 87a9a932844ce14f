# Runs a call to the C++ core, giving its failures a class.
numerically <- function(call) {
  withCallingHandlers(call, `C++Error` = function(error) {
    text <- conditionMessage(error)
    effects <- "Factorising the precision of the effects"
    switch(class(error)[1],
      `areawise::AboveMemoryLimit` = check_memory(as.numeric(text) / 8, effects, sparser_effects),
      `areawise::AboveWorkLimit` = check_work(as.numeric(text), effects, sparser_effects),
      `std::invalid_argument` = stop_areawise(
        "damaged", sprintf("The object is damaged, or was edited: its %s.", text),
        "Fit the model again."
      )
    )
    stop_areawise(
      "numerical", sprintf("The computation failed: %s.", text),
      "Look for extreme estimates, variances or covariates, or rescale them."
    )
  })
}

sparser_effects <- paste(
  "Keep only each area's nearest neighbours, use fewer periods, or leave out or coarsen one of two",
  "groupings that cross."
)
