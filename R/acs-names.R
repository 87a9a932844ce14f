# Columns are named B19013_001E and B19013_001M, but in the summary files B19013_E001 and so on.
# A table view has no codes, so its columns are named "Estimate!!Total" and the like.

is_acs_measure <- function(names) {
  grepl("_([0-9]{3,4}[A-Z]?P?[EM]|[EM][0-9]{3})$", names, ignore.case = TRUE) | is_view_name(names)
}

is_view_name <- function(names) grepl("^(Estimate|Percent|(Percent )?Margin of Error)!!", names)

is_acs_margin <- function(names) {
  ifelse(is_view_name(names), grepl("^[^!]*Margin", names), grepl("(M|_M[0-9]{3})$", names))
}

margin_name <- function(names) {
  ifelse(
    is_view_name(names), trimws(sub("^(Estimate|(Percent))!!", "\\2 Margin of Error!!", names)),
    sub("E$", "M", sub("_E([0-9]{3})$", "_M\\1", names))
  )
}

# The API's columns of geography and their digits, in the order in which they make up a FIPS code.
fips_parts <- c(
  state = 2, county = 3, `county subdivision` = 5, tract = 6, `block group` = 1, place = 5,
  `congressional district` = 2, `public use microdata area` = 5,
  `school district (elementary)` = 5, `school district (secondary)` = 5,
  `school district (unified)` = 5, `state legislative district (upper chamber)` = 3,
  `state legislative district (lower chamber)` = 3
)

# These have codes of their own, even where the API names a state beside them.
national_geographies <- c(
  `zip code tabulation area` = 5, `metropolitan statistical area/micropolitan statistical area` = 5
)

# Each row's own code, or NA. NULL if the table does not say.
fips_codes <- function(cells) {
  whole <- intersect(c("GEO_ID", "ucgid"), colnames(cells))
  if (length(whole) > 0) {
    ids <- unname(cells[, whole[1]])
    fips <- id_spellings$`a Census prefix`$off(ids)
    # A component, such as the rural part of a state, has only the state's code.
    component <- grepl("^[0-9]{3}([0-9A-Z]{2})?(?!00)[0-9A-Z]{2}US", ids, perl = TRUE)
    return(replace(fips, fips %in% "" | component, NA))
  }
  parts <- own_code_parts(colnames(cells))
  if (length(parts) > 0) {
    codes <- cells[, names(parts), drop = FALSE]
    codes[is.na(codes)] <- ""
    fips <- do.call(paste0, lapply(names(parts), function(name) {
      paste0(strrep("0", pmax(parts[[name]] - nchar(codes[, name]), 0)), codes[, name])
    }))
    fips[rowSums(codes == "") > 0] <- NA
    # Some other level lies below these.
    if (!anyDuplicated(fips, incomparables = NA)) fips
  }
}

# The digits of the API's columns that make up a row's code. NULL if another column of geography,
# such as "county (or part)", may cut that area into smaller ones.
own_code_parts <- function(columns) {
  nested <- fips_parts[names(fips_parts) %in% columns]
  national <- national_geographies[names(national_geographies) %in% columns]
  geographies <- grep("^[a-z].*[ /]|^(block|estate|subbarrio)$", columns, value = TRUE)
  if (!all(geographies %in% c(names(nested), names(national), "combined statistical area"))) {
    NULL
  } else if (length(national) == 0) {
    nested
  } else if (all(names(nested) == "state")) {
    national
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
