// What replicate weights say about each area: its sums, and how many clusters it lies in.
#ifndef AREAWISE_SURVEY_REPLICATES_H
#define AREAWISE_SURVEY_REPLICATES_H

#include "support/linalg.h"
#include "support/parallel.h"

namespace areawise {

// The records are in order of area. Record i has the weights multiplier[i] * table.row(row[i]).
struct ReplicatedRecords {
  MatrixView table;
  VectorView scales;  // each replicate's factor in the variance
  VectorView row, multiplier, weight;
  VectorView numerator, denominator;
  VectorView ends;  // one past each area's last record
};

struct ReplicatedAreas {
  Matrix numerators, denominators;  // one column per area
  Vector clusters;
  Vector directions;  // how many of the clusters move independently
  Vector movement;    // the largest variance of a record's weight, relative to its square
};

ReplicatedAreas replicate_areas(const ReplicatedRecords& records, const Control& control);

}  // namespace areawise

#endif
