// The one pass over a census. It reads the columns as they are, and keeps only sums, which add
// across chunks.
#ifndef AREAWISE_UNIT_CENSUS_H
#define AREAWISE_UNIT_CENSUS_H

#include <vector>

#include "support/linalg.h"
#include "support/parallel.h"

namespace areawise::unit {

// Doubles or integers. With neither, every value is 1.
struct NumberColumn {
  const double* doubles = nullptr;
  const int* integers = nullptr;  // the least int is a missing value
};

// Codes from 1. Any other is a missing value.
struct LevelColumn {
  const int* codes;
  int levels;
};

// A term of the formula, with one column for each combination of its factors' levels. A row has
// the product of its `numbers` in the column of its own levels, and zero in the others.
struct CensusTerm {
  std::vector<NumberColumn> numbers;
  std::vector<LevelColumn> factors;

  Index width() const;
};

// A row stands for `count` units, each of this `weight`.
struct CensusRows {
  Index rows;
  std::vector<CensusTerm> terms;
  LevelColumn group;  // an area, or a part of one; never missing
  NumberColumn weight, count;
  std::vector<int> skipped;  // increasing rows that are left out
};

// The units of a group whose regression eta, over the step, rounds to `node`; r is the remainder.
struct CensusCell {
  int group;
  int node;
  double w, wr, wr2, w2;
};

struct CensusSums {
  std::vector<CensusCell> cells;
  Matrix x, x_eta;          // sums of w x and w x eta, with a row for each group
  Array units;              // each group's, in all its rows
  Array incomplete;         // each group's weight in rows that have a missing value
  Index furthest_row = -1;  // where |eta| is largest
  double furthest = 0;
};

// eta is the terms' columns times `coefficients`, less `origin`.
CensusSums sum_census(const CensusRows& census, const VectorView& coefficients, double origin,
                      double step, const Control& control);

}  // namespace areawise::unit

#endif
