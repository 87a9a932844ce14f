check_threads <- function(threads) {
  if (!is.null(threads)) {
    return(min(check_count(threads, "threads"), 256))
  }
  option <- getOption("areawise.threads")
  if (is.null(option)) 2 else min(check_count(option, "options(areawise.threads)"), 256)
}

# What threaded C++ work needs. The progress bar closes when the caller returns.
work_control <- function(label, threads = NULL, seed = 0, caller = parent.frame()) {
  force(caller)
  bar <- NULL
  progress <- function(share) {
    # Most work ends before the first report, and never pays for a bar.
    bar <<- bar %||% cli::cli_progress_bar(label, total = 1000, .envir = caller)
    cli::cli_progress_update(set = min(floor(1000 * share), 999), id = bar, .envir = caller)
  }
  list(threads = check_threads(threads), seed = seed, progress = progress)
}
