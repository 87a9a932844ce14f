# Columns are named B19013_001E and B19013_001M, but in the summary files B19013_E001 and so on.

is_acs_measure <- function(names) {
  grepl("_([0-9]{3,4}[A-Z]?P?[EM]|[EM][0-9]{3})$", names, ignore.case = TRUE)
}

is_acs_margin <- function(names) grepl("(M|_M[0-9]{3})$", names)

margin_name <- function(names) sub("E$", "M", sub("_E([0-9]{3})$", "_M\\1", names))

# The API's columns of geography, in the order in which they make up a FIPS code.
fips_parts <- c(
  "state", "county", "county subdivision", "tract", "block group", "place",
  "congressional district", "public use microdata area", "school district (elementary)",
  "school district (secondary)", "school district (unified)",
  "state legislative district (upper chamber)", "state legislative district (lower chamber)"
)

# These have codes of their own, even where the API names a state beside them.
national_geographies <- c(
  "zip code tabulation area", "metropolitan statistical area/micropolitan statistical area"
)

# NULL if the table does not say.
fips_codes <- function(cells) {
  if ("GEO_ID" %in% colnames(cells)) {
    fips <- id_spellings$`a Census prefix`$off(unname(cells[, "GEO_ID"]))
    return(replace(fips, fips == "", NA))
  }
  parts <- intersect(national_geographies, colnames(cells))
  if (length(parts) == 0) parts <- intersect(fips_parts, colnames(cells))
  if (length(parts) > 0) {
    fips <- do.call(paste0, lapply(parts, function(part) cells[, part]))
    # Some other level lies below these.
    if (!anyDuplicated(fips)) fips
  }
}

# A summary file has the nation, its states, their counties and much else, in one table.
mixed_levels_note <- function(cells) {
  ids <- if ("GEO_ID" %in% colnames(cells)) cells[, "GEO_ID"]
  levels <- table(sub("US.*", "US", grep("^[0-9]{3}[0-9A-Z]{2,4}US", ids, value = TRUE)))
  if (length(levels) > 1) {
    sprintf(
      "It mixes %s of geography. Keep one, as in `subset(data, startsWith(GEO_ID, \"%s\"))`.",
      count_of(length(levels), "kind"), names(which.max(levels))
    )
  }
}
