# A source install from clean, with R's own flags, on every core.

folder <- tempfile()
dir.create(file.path(folder, "library"), recursive = TRUE)
file.copy(c("DESCRIPTION", "NAMESPACE", "R", "data", "man", "src"), folder, recursive = TRUE)
time <- system.time(
  r_command("INSTALL", "--preclean", "-l", shQuote(file.path(folder, "library")), shQuote(folder))
)[["elapsed"]]
figure("Source install", time, "the target", 150, "s", most = 1)
