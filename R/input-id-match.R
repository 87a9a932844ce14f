# The one matcher, for wherever two sets of ids meet.

# The position of each of `ids` among `known`, or NA. Ids that differ only in their spelling are
# refused. `sides` says where each set is from, and `class` is a further class for the error.
match_ids <- function(ids, known, sides, class = NULL) {
  if (is.numeric(ids) && is.numeric(known)) {
    return(match(ids, known))
  }
  position <- match(comparable_text(ids), comparable_text(known))
  if (anyNA(position)) {
    lost <- ids[is.na(position)]
    spare <- known[!seq_along(known) %in% position]
    partner <- match(loose_ids(lost), loose_ids(spare))
    near <- !is.na(partner)
    if (any(near)) stop_near_ids(lost[near], spare[partner[near]], sides, class)
  }
  position
}

# In the C locale, text read from a UTF-8 file has no declared encoding.
comparable_text <- function(ids) {
  text <- as_text(ids)
  if (!l10n_info()[["UTF-8"]]) {
    Encoding(text)[Encoding(text) == "unknown" & validUTF8(text)] <- "UTF-8"
  }
  text
}

# The ways in which one id gets two spellings, in the order in which they are taken `off`.
id_spellings <- list(
  spaces = list(
    off = function(x) gsub("[[:space:]\u00a0]+", "", x),
    remedy = "Take them out on both sides with `gsub(\"[\\\\h\\\\v]\", \"\", id, perl = TRUE)`."
  ),
  `a Census prefix` = list(
    off = function(x) sub("^[0-9]{3}[0-9A-Z]{2,4}US", "", x, ignore.case = TRUE),
    remedy = "Take the prefix off with `sub(\"^.*US\", \"\", id)`, or use `FIPS` from `read_acs()`."
  ),
  case = list(off = tolower, remedy = "Use `toupper(id)` on both sides."),
  accents = list(
    off = function(x) {
      x <- gsub("[\u0300-\u036f]", "", x)
      chartr("\u00e1\u00e9\u00ed\u00f3\u00fa\u00fc\u00f1", "aeiouun", x)
    },
    remedy = "Spell them alike, or match by a code."
  ),
  `how a number is written` = list(
    off = function(x) sub("^([0-9]+)[.]0$", "\\1", plain_names(x)),
    remedy = "Use `as.numeric(as.character(id))` on both sides."
  ),
  `leading zeros` = list(
    off = function(x) sub("^0+(.)", "\\1", x),
    remedy = "Put the zeros back with `sprintf(\"%0{width}.0f\", as.numeric(as.character(id)))`."
  )
)

loose_ids <- function(ids, spellings = id_spellings) {
  text <- enc2utf8(comparable_text(ids))
  valid <- validUTF8(text)
  for (spelling in spellings) text[valid] <- spelling$off(text[valid])
  text
}

stop_near_ids <- function(ids, partners, sides, class) {
  pair <- c(comparable_text(ids[1]), comparable_text(partners[1]))
  differences <- character()
  for (name in names(id_spellings)) {
    others <- id_spellings[names(id_spellings) != name]
    if (anyDuplicated(loose_ids(pair, others)) == 0) differences <- c(differences, name)
  }
  remedy <- vapply(id_spellings[differences], `[[`, character(1), "remedy", USE.NAMES = FALSE)
  width <- max(nchar(loose_ids(pair, id_spellings[c("spaces", "a Census prefix")])))
  stop_areawise(
    c("id_mismatch", class),
    sprintf(
      "%s nearly the same in %s and in %s: %s and %s differ in %s%s.",
      count_of(length(ids), "id is", "ids are"), sides[1], sides[2], list_values(ids[1]),
      list_values(partners[1]), paste(differences, collapse = " and "),
      if (is.numeric(ids) != is.numeric(partners)) ", and one is a number, the other text" else ""
    ),
    c(sub("{width}", width, remedy, fixed = TRUE), "If they are not the same, rename one."),
    areas = ids
  )
}

# tapply() and table() write the id 100000 as "1e+05".
plain_names <- function(names) {
  powers <- grepl("^[0-9](\\.[0-9]+)?e\\+[0-9]+$", names)
  replace(names, powers, as_text(as.numeric(names[powers])))
}
