# How a survey's records lie in clusters and areas.

# Each value's number among the `ids` that occur, which are in order.
coded_ids <- function(values) {
  values <- without_labels(values)
  if (!is.factor(values)) {
    ids <- unique(values)
    ids <- ids[order(sort_key(ids), na.last = NA, method = "radix")]
    return(list(codes = match(values, ids), ids = ids))
  }
  codes <- as.integer(values)
  seen <- tabulate(codes, nlevels(values)) > 0
  labels <- levels(values)[seen]
  list(codes = if (all(seen)) codes else cumsum(seen)[codes], ids = factor(labels, labels))
}

# Text is sorted by its bytes, in any locale, and so must be in one encoding.
sort_key <- function(ids) if (is_text(ids)) enc2utf8(comparable_text(ids)) else ids

# A cluster is known by its area and its id, so ids may start again in each area.
#   area_ids, cluster_ids   of each area, and of each cluster; NULL without clusters
#   area                    each cluster's area
#   cluster                 each record's cluster, which without clusters is its area
nesting_of <- function(area, cluster = NULL) {
  areas <- coded_ids(area)
  if (is.null(cluster)) {
    return(list(area_ids = areas$ids, area = seq_along(areas$ids), cluster = areas$codes))
  }
  own <- coded_ids(cluster)
  count <- as.double(length(own$ids))
  pairs <- coded_ids((areas$codes - 1) * count + own$codes - 1)
  list(
    area_ids = areas$ids, cluster_ids = own$ids[pairs$ids %% count + 1],
    area = as.integer(pairs$ids %/% count + 1), cluster = pairs$codes
  )
}

record_areas <- function(nesting) nesting$area[nesting$cluster]

has_clusters <- function(nesting) !is.null(nesting$cluster_ids)

# The fewest comparisons from which a variance is estimated.
least_df <- 4

tells_clusters_apart <- function(nesting) {
  clusters <- length(nesting$area)
  min(clusters - length(nesting$area_ids), length(nesting$cluster) - clusters) >= least_df
}

with_nesting <- function(survey, chooses_clusters) {
  nested <- function(cluster) nesting_of(survey$all$area[survey$rows], cluster[survey$rows])
  stages <- if (chooses_clusters) design_stages(survey$design)
  # A stage whose units are whole areas, or single records, is in the model already.
  stage <- Position(function(cluster) tells_clusters_apart(nested(cluster)), stages)
  if (!is.na(stage)) {
    survey$all$cluster <- stages[[stage]]
    column <- survey$data[[names(stages)[stage]]]
    if (!is.null(column) && length(nested(column)$area) == length(nested(stages[[stage]])$area)) {
      survey$all$cluster <- column
      survey$sources$cluster <- rlang::new_quosure(as.symbol(names(stages)[stage]), baseenv())
    }
  }
  survey$nesting <- nested(survey$all$cluster)
  if (has_clusters(survey$nesting)) check_clusters_serve(survey)
  survey
}

check_clusters_serve <- function(survey) {
  if (!tells_clusters_apart(survey$nesting)) {
    stop_areawise(
      "cluster",
      sprintf(
        "`cluster` makes %s of %s in %s: its effect cannot be told from the others.",
        count_of(length(survey$nesting$area), "cluster"), count_of(length(survey$rows), "record"),
        count_of(length(survey$nesting$area_ids), "area")
      ),
      "Leave it out. Several areas must have two clusters, and several clusters two records."
    )
  }
  if (is_constant_within(survey$all$y[survey$rows], survey$nesting$cluster)) {
    stop_areawise(
      "cluster",
      paste(
        "The outcome is the same in all the records of a cluster, as a household's income is for",
        "its members."
      ),
      one_row_remedy
    )
  }
}

is_constant_within <- function(values, group) all(values == values[match(group, group)])

one_row_remedy <- paste(
  "Keep one row for each household in both tables, and give its number of people as",
  "`census_weights`."
)

design_stages <- function(design) {
  as.list(if (is_two_phase(design)) design$phase1$sample$cluster else design[["cluster"]])
}

# How many combinations of the columns of `x`, which are orthogonal, are constant within groups.
constant_columns <- function(x, group) {
  between <- rowsum(x, group) / sqrt(tabulate(group))
  between <- between / rep(sqrt(colSums(x^2)), each = nrow(between))
  sum(svd(between, 0, 0)$d^2 > 1 - 1e-8)
}

# The posterior must have a mean for each variance.
check_enough_groups <- function(survey, prior) {
  nesting <- survey$nesting
  x <- survey$basis_x
  areas <- length(nesting$area_ids)
  of_areas <- constant_columns(x, record_areas(nesting))
  needed <- areas_for_moment(prior, of_areas, 1)
  if (areas < needed) {
    stop_areawise(
      "too_few_areas",
      sprintf(
        "At least %d sampled areas are needed, with %s constant within areas; the data have %d.",
        needed, count_of(of_areas, "coefficient that is", "coefficients that are"), areas
      ),
      "Add areas, or remove covariates of the area. `area` itself must not be in the formula."
    )
  }
  clusters <- length(nesting$area)
  of_clusters <- if (has_clusters(nesting)) constant_columns(x, nesting$cluster) else of_areas
  if (has_clusters(nesting) && clusters - areas - (of_clusters - of_areas) < least_df) {
    stop_areawise(
      "cluster",
      "The covariates leave too few differences between clusters to estimate their variance.",
      "Remove covariates of the cluster, or give `cluster = FALSE`."
    )
  }
  if (nrow(x) - clusters - (ncol(x) - of_clusters) < least_df) {
    stop_areawise(
      "too_few_areas",
      "Too few records share an area to tell the areas' effects from their own errors.",
      "Is `area` the right column? For one estimate from each area, use `estimate_areas()`."
    )
  }
}
