check_seed <- function(seed) {
  check_number(seed, "seed", "NULL or a whole number", function(x) is_whole(x) & abs(x) < 2^31)
}

# Runs `code` on R's generator. An explicit seed leaves the caller's stream as it was.
with_seed <- function(seed, code) {
  if (is.null(seed)) {
    return(code)
  }
  seed <- check_seed(seed)
  state <- globalenv()[[".Random.seed"]]
  on.exit(restore_stream(state))
  set.seed(seed)
  code
}

restore_stream <- function(state) {
  global <- globalenv()
  if (is.null(state)) rm(".Random.seed", envir = global) else global[[".Random.seed"]] <- state
}

# The seed for the C++ generator.
core_seed <- function(seed) {
  if (is.null(seed)) as.double(sample.int(.Machine$integer.max, 1)) else check_seed(seed)
}
