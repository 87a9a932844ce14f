# A call of the user's has one clock and one bar, however many stages it takes. Several short stages
# then show progress as one long one does, and quick work never pays for a bar.

# Starts a stage, and returns the function that takes the share of it that is done.
stage_progress <- function(label, from = 0) {
  call <- outermost_call()
  call$.progress_start <- call$.progress_start %||% proc.time()[["elapsed"]]
  due <- call$.progress_start + getOption("cli.progress_show_after", 2)
  report <- function(share) {
    if (proc.time()[["elapsed"]] < due) {
      return(invisible())
    }
    call$.progress_bar <- call$.progress_bar %||% open_bar(call)
    cli::cli_progress_update(
      set = min(floor(1000 * share), 999), status = label, id = call$.progress_bar, .envir = call
    )
  }
  report(from)
  report
}

# The frame of the first function of ours on the stack.
outermost_call <- function() {
  ours <- environment(outermost_call)
  for (depth in seq_len(sys.nframe())) {
    if (identical(environment(sys.function(depth)), ours)) {
      return(sys.frame(depth))
    }
  }
}

# It closes when `call` returns. The wait is over, so cli must not add its own. Work of unknown
# length stays at zero, and shows only its label.
open_bar <- function(call) {
  rlang::local_options(cli.progress_show_after = 0)
  cli::cli_progress_bar(
    total = 1000, .envir = call,
    format = paste(
      "{cli::pb_status} {if (cli::pb_current > 0) cli::pb_bar else ''}",
      "{if (cli::pb_current > 0) cli::pb_percent else ''}"
    )
  )
}
