// An area of the census, and what each draw of the parameters does to its units.
#ifndef AREAWISE_UNIT_AREA_H
#define AREAWISE_UNIT_AREA_H

#include <cstdint>
#include <vector>

#include "unit/posterior.h"

namespace areawise::unit {

// Units with nearly the same regression eta, which has this mean and variance among them.
struct Cell {
  double eta, variance;
  double weight, squares;  // the sums of their weights and squared weights
};

// Units that share their effects: a cluster or, if `concentration` is below 1, several.
struct Part {
  std::vector<Cell> cells;
  Vector x, x_eta;       // the sums of w x and w x eta
  double concentration;  // the sum of its clusters' squared shares
  Index cluster;         // in the survey, or negative
  Index group = 0;       // its place among the parts of the whole census

  double weight() const;
  double squares() const;
  double eta() const;
  double eta_variance() const;
};

// A census record whose value the survey has.
struct Observed {
  double y, weight;
};

struct CensusArea {
  std::vector<Part> parts;
  std::vector<Observed> observed;
  Index sampled;        // its number in the survey, or negative
  std::int64_t stream;  // of its random numbers
  double line;          // the poverty line
  bool holds_sample;    // whether its parts count the survey's records, though not linked to them

  double weight() const;
};

// A cell is simulated as the fewest units that can have its sums of weights and squared weights.
// The first is the heaviest, and the others are alike.
Index effective_units(const Cell& cell);
double first_weight(const Cell& cell);
Index effective_units(const CensusArea& area);

Part merged_parts(const std::vector<Part>& parts);

// The same area, with its small unsampled clusters in one part.
CensusArea with_small_clusters_merged(const CensusArea& area);

// The fitted model, as every area reads it.
struct UnitModel {
  const UnitSample& sample;
  Vector beta;  // at which the census was read
  double sigma;
  double error_scale;  // the survey weights' correction of the errors' spread
  ParameterDraws draws;
  std::uint64_t seed;
};

// For each draw. A unit's mean is its eta + shift + stretch * (eta - the part's mean of eta), and a
// remainder with the variance `scatter`.
struct Moves {
  Array shift, stretch, scatter;
};

class MoveDrawer {
 public:
  explicit MoveDrawer(const UnitModel& model);

  const NormalScores& scores() const { return scores_; }
  Array area_effect(Index sampled, Random& random) const;
  // One for each part.
  std::vector<Moves> moves(const CensusArea& area, const Array& effect, Random& random) const;

 private:
  Array cluster_residuals(Index cluster) const;

  const UnitModel& model_;
  NormalScores scores_;
  Matrix changes_;  // of beta
  Array scatter_;
};

}  // namespace areawise::unit

#endif
