# The kinds of design, brought to the survey package's own with their variables in memory.

known_designs <- c("survey.design2", "svyrep.design", "pps", "twophase", "twophase2")

is_two_phase <- function(design) inherits(design, c("twophase", "twophase2"))

check_design <- function(design) {
  if (missing(design)) design <- NULL
  if (inherits(design, "tbl_lazy_svy")) {
    stop_areawise(
      "argument", "This srvyr design keeps its records in a database, which is not read here.",
      "Call `dplyr::collect()` on the table before `as_survey()`."
    )
  }
  if (inherits(design, "svyimputationList")) {
    stop_areawise(
      "argument", "`design` holds several imputations.",
      "Call once for each of `design$designs`, and combine the results by Rubin's rules."
    )
  }
  if (!inherits(design, known_designs)) {
    makers <- "a design from `svydesign()`, `svrepdesign()`, `twophase()` or srvyr"
    stop_argument("design", makers, design)
  }
}

# The columns behind one of srvyr's groups: itself, or the parts of an interact().
group_columns <- function(name, variables) {
  parts <- intersect(names(attr(variables[[name]], "crosswalk")), names(variables))
  if (length(parts) > 0) parts else name
}

# `by`, which a grouped srvyr design can supply.
design_groups <- function(by, design) {
  groups <- setdiff(names(attr(design$variables, "groups")), ".rows")
  groups <- unlist(lapply(groups, group_columns, design$variables))
  if (length(groups) == 0) {
    return(by)
  }
  if (is.null(by)) {
    return(stats::reformulate(sprintf("`%s`", groups), env = baseenv()))
  }
  if (inherits(by, "formula") && !all(groups %in% all.vars(by))) {
    warn_areawise(
      "ignored_argument", sprintf("The design's grouping by %s has no effect.", list_names(groups)),
      "Add it to `by`, or call `ungroup()` first."
    )
  }
  by
}

plain_design <- function(design, names) {
  if (inherits(design, "DBIsvydesign")) design <- fetch_variables(design, names)
  if (inherits(design, "tbl_svy") && is_two_phase(design)) {
    design <- with_srvyr_variables(design, names)
  }
  wrappers <- c("tbl_svy", "grouped_svy", "tbl", "DBIsvydesign", "DBIrepdesign")
  class(design) <- setdiff(class(design), wrappers)
  design
}

# srvyr's verbs change a copy of the variables, and leave those of the phases as they were. The
# survey package's update() does the reverse, and a design records only the last of its calls.
with_srvyr_variables <- function(design, used) {
  variables <- as.data.frame(design$phase1$sample$variables)
  copy <- as.list(design$variables)
  if (NROW(design$variables) != nrow(variables)) {
    stop_areawise(
      "argument", "This srvyr design has lost records that its table of variables still holds.",
      "Choose the records with `filter()`, in place of `subset()` or `[`."
    )
  }
  current <- names(copy)
  if (rlang::is_call(design$call, c("update", "subset"))) {
    current <- setdiff(current, names(variables))
    check_one_version(intersect(used, setdiff(names(copy), current)), variables, copy, design$call)
  }
  variables[current] <- copy[current]
  design$phase1$sample$variables <- variables
  design
}

# Two versions of a column are explained only if the last call turns the one into the other.
check_one_version <- function(names, variables, copy, call) {
  explained <- vapply(names, function(name) {
    remade <- tryCatch(eval(as.list(call)[[name]] %||% as.symbol(name), copy), error = identity)
    isTRUE(all.equal(remade, variables[[name]], check.attributes = FALSE))
  }, logical(1))
  if (!all(explained)) {
    warn_areawise(
      "argument",
      sprintf(
        "This srvyr design has two versions of %s. Changes by `mutate()` are ignored.",
        list_names(names[!explained])
      ),
      "Change it with `mutate()` and `filter()` alone, without `update()` or `subset()`."
    )
  }
}

# A subset that keeps every record is the survey package's only public way to load columns.
fetch_variables <- function(design, names) {
  withCallingHandlers(
    {
      stored <- intersect(names, dimnames(design)[[2]])
      every <- as.call(c(function(x, ...) rep(TRUE, length(x)), lapply(stored, as.symbol)))
      suppressWarnings(do.call(subset, list(design, every)))
    },
    error = function(error) {
      stop_areawise(
        "survey", paste("Cannot read the design's database:", conditionMessage(error)),
        "Check the names of its columns. If it is closed, call `design <- open(design)`."
      )
    }
  )
}

design_data <- function(design) {
  variables <- if (is_two_phase(design)) design$phase1$sample$variables else design$variables
  as_plain_data(variables, "design")
}
