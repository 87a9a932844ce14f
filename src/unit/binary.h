// The likelihood of a yes-or-no outcome, with the effects of areas and clusters integrated out by
// adaptive Gauss-Hermite quadrature:
//   logit P(y = 1) = x' beta + crossed effects + u[area] + v[cluster].
#ifndef AREAWISE_UNIT_BINARY_H
#define AREAWISE_UNIT_BINARY_H

#include <array>
#include <vector>

#include "support/linalg.h"

namespace areawise::unit {

// For the standard normal distribution.
struct HermiteRule {
  static constexpr Index kMostPoints = 15;
  explicit HermiteRule(Index points);

  Array scores, weights;
};

// A row is the records of a cluster that have the same covariates. Rows are sorted by cluster, and
// clusters by area. Without clusters, each area is its own one.
struct BinarySample {
  MatrixView x;
  std::vector<std::vector<int>> levels;  // for each crossed effect, each row's coefficient
  VectorView offset;
  VectorView successes, trials;     // weighted
  std::vector<int> cluster_starts;  // the first row of each cluster, and then the end
  std::vector<int> area_starts;     // the same, for the clusters of each area
  VectorView cluster_weights;       // powers of the clusters' likelihoods
  bool has_clusters;

  Index areas() const { return static_cast<Index>(area_starts.size()) - 1; }
};

struct EffectSds {
  double area, cluster;
};

// A log-likelihood, with its slope and minus its curvature in a shift of all its logits.
struct Curve {
  double value = 0, slope = 0, information = 0;
};

// An effect's posterior, at the points of a rule.
struct Integral {
  Curve curve;
  Index points = 0;
  std::array<double, HermiteRule::kMostPoints> effects{}, probabilities{};
  double mean = 0, sd = 0, skewness = 0;
};

// Each row's expected residual and information, and the information in a shift of each cluster and
// area once its own effect is integrated out.
struct BinarySlopes {
  Array residuals, information, clusters, areas;
};

class AreaLikelihood {
 public:
  explicit AreaLikelihood(const BinarySample& sample);

  void take_up(Index area, const Eigen::Ref<const Vector>& coefficients);
  // Takes it up first.
  Integral integrate_area(Index area, const Eigen::Ref<const Vector>& coefficients, EffectSds sds);

  // These are of the area that was last taken up.
  Integral integrate_cluster(Index cluster, double area_effect);
  void add_slopes(const Integral& area, BinarySlopes& slopes);
  double odds(Index row) const { return odds_(row - first_row_); }

 private:
  Curve record_slopes(Index cluster, double shift) const;
  void record_values(Index cluster, const double* shifts, Index count, double* values);
  Integral integrate_records(Index cluster, double shift, double sd, const HermiteRule& rule);
  Curve cluster_sums(double area_effect, bool at_modes);

  const BinarySample& sample_;
  HermiteRule area_rule_, cluster_rule_;
  EffectSds sds_{};
  Index area_ = 0, first_row_ = 0;
  Array logits_, odds_, modes_;
  std::vector<double> buffer_;
};

}  // namespace areawise::unit

#endif
