check_threads <- function(threads) {
  if (!is.null(threads)) {
    return(min(check_count(threads, "threads"), 256))
  }
  option <- getOption("areawise.threads")
  if (is.null(option)) 2 else min(check_count(option, "options(areawise.threads)"), 256)
}

# What threaded C++ work needs.
work_control <- function(label, threads = NULL, seed = 0, from = 0) {
  list(threads = check_threads(threads), seed = seed, progress = stage_progress(label, from))
}
