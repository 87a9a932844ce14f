# Returns `outside`, the targets as a posterior reads them; `areas`, their effect on the evidence;
# and `updated`, a function that moves any estimates as it does the means.
condition_on_targets <- function(fit, sums, target, se) {
  frame <- fit$frame
  parent <- evidence_posterior(fit, "normal")
  if (!all(is.finite(parent$moments()$variance))) {
    stop_areawise(
      "infinite_variance", "`target_se` needs posterior variances, and some are infinite.",
      "Use a lighter-tailed prior, or leave `target_se` out."
    )
  }
  outside <- c(posterior_sums(sums, frame), list(target = target, se = se))
  steps <- conditioning(parent, outside)
  update <- steps$first
  check_agreement(steps$gap, update, outside)
  warn_if_too_skewed(parent, steps$move, frame)
  list(
    outside = outside, areas = lapply(steps[c("move", "ratio")], for_all_areas, frame),
    updated = function(estimate) {
      estimate + for_all_areas(c(update$move(cbind(target - weighted_sums(estimate, sums)))), frame)
    }
  )
}

# Conditioning makes the MSEs smaller however wrong the model or the target is.
check_agreement <- function(gap, update, outside) {
  groups <- levels(outside$group)
  fixed <- update$settled & abs(gap) > 1e-7 * abs(outside$target) + 10 * sqrt(update$gap_variance)
  if (any(fixed)) {
    stop_areawise(
      "benchmark",
      sprintf("The target of %s contradicts values that are exact.", list_values(groups[fixed])),
      "Check it against the census values and the earlier targets, or give a positive `target_se`."
    )
  }
  z <- ifelse(update$settled, 0, abs(gap) / sqrt(update$gap_variance))
  far <- which(z > 4)
  if (length(far) > 0) {
    warn_areawise(
      "far_target",
      sprintf(
        "The target of %s is up to %s standard errors from the model, so the MSEs are too small.",
        list_values(groups[far]), format_number(max(z), 2)
      ),
      c(
        "Check its units, `type` and `target_se`, and that it measures what the survey does.",
        "Without `target_se`, the MSEs count the whole adjustment as error."
      )
    )
  }
}

# A linear update is no guide to a rare share that it takes most of the way to zero.
warn_if_too_skewed <- function(parent, move, frame) {
  before <- parent$moments()
  left <- 1 + move / before$mean
  far <- which(left > 0 & left < 1 / 3 & before$variance > before$mean^2 / 2)
  if (parent$stored && scale_of(parent)$range[1] == 0 && length(far) > 0) {
    warn_areas(
      "skewed_target", "`target_se` takes %s most of the way to zero, where its update is rough.",
      frame$area[available_rows(frame)[far]],
      "Leave it out, and use `method = \"ratio\"`, which keeps each area's shape."
    )
  }
}
