# The rows of `newdata` after outside targets, whose posterior without them is `parent`. A row with
# a `position` among the `fitted` ones keeps what the targets did to it, and the others are
# unchanged. New covariates took the moments of the former from `before` to `now`.
chosen_rows_posterior <- function(parent, fitted, position, before, now) {
  known <- which(!is.na(position))
  place <- position[known]
  followed <- once({
    shift <- replace(numeric(fitted$size), place, now$mean[known] - before$mean[place])
    ratio <- replace(rep(1, fitted$size), place, sqrt(now$variance[known] / before$variance[place]))
    moved_posterior(fitted, new_move(fitted$moments()$mean, shift, replace(ratio, is.na(ratio), 1)))
  })
  marginals <- with_rows(parent, known, list(
    quantiles = function(probs) followed()$quantiles(probs)[place, ],
    cdf = function(at) {
      rows <- pmin(match(seq_len(fitted$size), place, nomatch = 1), nrow(at))
      followed()$cdf(take_rows(at, rows))[place, ]
    }
  ))
  new_posterior(
    replace(parent$traits, c("independent", "width"), list(FALSE, fitted$width + parent$width)),
    marginals,
    moments = function() {
      merged <- function(own, kept) replace(own, known, kept[place])
      Map(merged, parent$moments(), followed()$moments())
    },
    draws = function(n, seed) {
      draws <- parent$draws(n, seed)
      kept <- followed()$draws(n, seed)[, place, drop = FALSE]
      # The two sets of rows share whatever moves all the rows together.
      in_turn <- rank(rowMeans(draws[, known, drop = FALSE]), ties.method = "first")
      draws[, known] <- kept[order(rowMeans(kept))[in_turn], ]
      draws
    }
  )
}
