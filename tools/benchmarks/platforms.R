# The sampler on other platforms, and the hand-written kernels against the libraries'.

builds <- Sys.getenv("AREAWISE_BUILDS", tempfile())
stopifnot(system2("bash", c("tools/cross-check.sh", shQuote(builds))) == 0)
times <- sapply(c("linux", "portable", "windows"), function(platform) {
  figures <- utils::read.table(file.path(builds, paste0(platform, ".seconds")))
  stats::setNames(1e3 * figures[[2]], figures[[1]])
})

sampler <- function(label, platform, most) {
  work <- paste0("t effects, 1,000 areas, ", label)
  figure(work, times["sampler", platform], "Linux with AVX2", times["sampler", "linux"], "ms", most)
}

kernel <- function(work, name, reference, platform = "linux", most = 1) {
  pair <- times[paste0(c("own_", "library_"), name), platform]
  figure(work, pair[[1]], reference, pair[[2]], "ms", most)
}

rbind(
  sampler("MinGW under Wine", "windows", 2.5), sampler("portable", "portable", 1.4),
  kernel("`exp` and `log`, AVX2", "exp_log", "glibc"),
  kernel("`exp` and `log`, portable", "exp_log", "glibc", "portable", most = NULL),
  kernel("`exp` and `log`, under Wine", "exp_log", "MinGW", "windows"),
  kernel("Sorting draws", "sort", "`std::sort()`"),
  kernel("Matrix product, AVX2", "product", "Eigen")
)
