# The rows of `newdata` after outside targets, whose posterior without them is `parent`. A row with
# a `position` among the `fitted` ones keeps what the targets did to it, and the others are
# unchanged.
chosen_rows_posterior <- function(parent, fitted, position) {
  known <- which(!is.na(position))
  place <- position[known]
  moments <- once({
    chosen <- function(values, other) replace(values[position], is.na(position), other)
    change <- Map(chosen, fitted$change(), c(0, 1))
    moved_moments(parent$moments(), new_move(parent$moments()$mean, change$move, change$ratio))
  })
  # A fitted row follows any change in its covariates.
  followed <- once({
    before <- fitted$moments()
    after <- Map(function(all, new) replace(all, place, new[known]), before, moments())
    ratio <- sqrt(after$variance / before$variance)
    ratio[is.na(ratio)] <- 1
    moved_posterior(fitted, new_move(before$mean, after$mean - before$mean, ratio))
  })
  with_known <- function(values, of_fitted) {
    values[known, ] <- of_fitted[place, ]
    values
  }
  new_posterior(
    replace(parent$traits, c("independent", "width"), list(FALSE, fitted$width + parent$width)),
    moments = moments,
    quantiles = function(probs) with_known(parent$quantiles(probs), followed()$quantiles(probs)),
    cdf = function(at) {
      rows <- pmin(match(seq_len(fitted$size), position, nomatch = 1), nrow(at))
      with_known(parent$cdf(at), followed()$cdf(take_rows(at, rows)))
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
