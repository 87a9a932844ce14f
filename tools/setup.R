# Installs what is missing, with or without root. The other scripts source this file.

core_packages <- c("Rcpp", "RcppEigen", "rlang", "cli")

# The packages in DESCRIPTION's Suggests.
suggested_packages <- function() {
  trimws(sub("\\(.*", "", strsplit(read.dcf("DESCRIPTION", "Suggests"), ",")[[1]]))
}

missing_packages <- function(packages) {
  least <- c(Rcpp = "1.0.10", rlang = "1.0.0", testthat = "3.1.5", ggplot2 = "3.4.0")
  usable <- function(package) {
    nzchar(system.file(package = package)) &&
      (is.na(least[package]) || utils::packageVersion(package) >= least[[package]])
  }
  Filter(Negate(usable), packages)
}

writable_library <- function() {
  if (file.access(.libPaths()[1], 2) != 0) {
    personal <- path.expand(strsplit(Sys.getenv("R_LIBS_USER"), .Platform$path.sep)[[1]][1])
    dir.create(personal, recursive = TRUE, showWarnings = FALSE)
    .libPaths(c(personal, .libPaths()))
  }
  .libPaths()[1]
}

# Debian's packages come built, but only root can install them, and only for Debian's own R.
can_use_apt <- function() {
  Sys.info()[["effective_user"]] == "root" && nzchar(Sys.which("apt-get")) &&
    R.home() == "/usr/lib/R"
}

apt_install <- function(names) {
  if (length(names) == 0 || !can_use_apt()) {
    return(invisible())
  }
  system2("apt-get", c("update", "-qq"))
  names <- intersect(names, system2("apt-cache", "pkgnames", stdout = TRUE))
  if (length(names) == 0) {
    return(invisible())
  }
  message("Installing ", paste(names, collapse = ", "))
  system2(
    "apt-get", c("install", "-y", "-qq", "--no-install-recommends", names),
    env = "DEBIAN_FRONTEND=noninteractive", stdout = FALSE
  )
}

debian_names <- function(packages) sprintf("r-cran-%s", tolower(missing_packages(packages)))

# Stops if a package cannot be installed, unless it is `optional`.
install_packages <- function(packages, optional = FALSE) {
  target <- writable_library()
  apt_install(debian_names(packages))
  if (length(missing_packages(packages)) > 0) {
    if ("@CRAN@" %in% getOption("repos")) utils::chooseCRANmirror(ind = 1, local.only = TRUE)
    message("Building ", paste(missing_packages(packages), collapse = ", "))
    utils::install.packages(missing_packages(packages), target, Ncpus = cores(), quiet = TRUE)
  }
  failed <- missing_packages(packages)
  if (length(failed) > 0) {
    report <- if (optional) message else function(...) stop(..., call. = FALSE)
    report("Could not install ", paste(failed, collapse = ", "))
  }
}

cores <- function() min(parallel::detectCores(), 8, na.rm = TRUE)

# Shows the output only if the command fails.
r_command <- function(...) {
  if (!nzchar(Sys.getenv("MAKEFLAGS"))) Sys.setenv(MAKEFLAGS = paste0("-j", cores()))
  Sys.setenv(R_LIBS = paste(.libPaths(), collapse = .Platform$path.sep))
  log <- tempfile()
  if (system2(file.path(R.home("bin"), "R"), c("CMD", ...), stdout = log, stderr = log) != 0) {
    writeLines(readLines(log))
    stop("R CMD ", ..1, " failed.", call. = FALSE)
  }
}

install_areawise <- function() {
  install_packages(core_packages)
  message("Compiling areawise into ", writable_library())
  r_command("INSTALL", "--preclean", "-l", shQuote(writable_library()), ".")
}
