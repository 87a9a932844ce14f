// The distribution of a unit's error e: normal, or that of the survey's residuals.
//
// Residuals show what the model has missed. Their mean and shape may change with the regression
// eta = x' beta, and their spread and slope from area to area. All of these are kept.
#ifndef AREAWISE_UNIT_ERRORS_H
#define AREAWISE_UNIT_ERRORS_H

#include <array>
#include <cstdint>
#include <vector>

#include "support/random.h"
#include "unit/area_errors.h"

namespace areawise::unit {

// Where a value lies among increasing knots: a share `upper` of the way from knot `lower` to the
// next. It is held at the ends.
struct Between {
  Index lower;
  double upper;
};

// Probabilities on a lattice, from node `first` up. A column for each band of eta.
struct Kernels {
  Index first;
  Matrix mass;
};

// Shares a mass at position `at`, of at least 1, among the three nearest nodes. That keeps its
// mean, and adds exactly a quarter of a squared step to its `variance`.
inline void share_among_nodes(double at, double variance, double mass, double* nodes) {
  const auto below = static_cast<Index>(at);
  const Index node = below + static_cast<Index>(at - static_cast<double>(below) > 0.5);
  const double offset = at - static_cast<double>(node);
  const double square = offset * offset + variance;
  nodes[node - 1] += mass * (0.25 - offset + square) / 2;
  nodes[node] += mass * (0.75 - square);
  nodes[node + 1] += mass * (0.25 + offset + square) / 2;
}

// For each record of the survey.
struct Residuals {
  Array error;   // standardised
  Array eta;     // its regression
  Array effect;  // its area's
};

class ErrorModel {
 public:
  // Normal errors, for a lattice of this `step`.
  ErrorModel(double sigma, double step);
  ErrorModel(double sigma, double step, const UnitSample& sample, const Residuals& residuals,
             std::uint64_t seed);

  double sigma() const { return sigma_; }
  double step() const { return step_; }
  Index bands() const { return mass_.cols(); }
  Between band(double eta) const;
  double variance(Index band) const { return variance_(band); }
  // The mean error at this eta.
  double trend(double eta) const;
  // Errors that widen as the regression rises also do so as the area's effect rises. This is the
  // log of that factor.
  Array widening(const Array& effect) const { return (gradient_ * effect).max(-0.5).min(0.5); }
  // `area` is the survey's, or negative for an area without a sample.
  Belief log_spread(Index area) const {
    return area < 0 || is_normal() ? spreads_.back() : spreads_[area];
  }
  Belief slope(Index area) const {
    return area < 0 || is_normal() ? slopes_.back() : slopes_[area];
  }

  // With the errors multiplied by `scale`. The lattice's own smoothing is taken out.
  Kernels kernels(double scale) const;

  // The survey fixes the distribution only so well. This many half-samples show how well; normal
  // errors have none.
  Index replicates() const { return replicate_changes_.rows(); }
  Index replicate_of(Index draw, Index draws) const { return draw * replicates() / draws; }
  // A row for each: its kernels at a scale of 1 less the estimate's, band after band.
  const Matrix& replicate_changes() const { return replicate_changes_; }
  Index first_node() const { return first_node_; }

  // A draw of e is this, plus a normal variable with smoothing_variance().
  double draw(Between place, Index replicate, Random& random) const {
    if (aliases_.empty()) return 0;
    const Index band = place.lower + static_cast<Index>(random.uniform() < place.upper);
    const double at = random.uniform() * static_cast<double>(atoms_.size());
    const auto atom = static_cast<Index>(at);
    const Alias& alias = aliases_[(replicate * bands() + band) * atoms_.size() + atom];
    return alias.values[static_cast<std::size_t>(at - static_cast<double>(atom) >= alias.kept)];
  }
  double smoothing_variance() const;

 private:
  // Walker's alias method.
  struct Alias {
    double kept;
    std::array<double, 2> values;
  };

  bool is_normal() const { return band_knots_.size() == 0; }
  void set_moments();
  double shrunken(Index atom, Index band, double scale) const;
  Kernels kernels_of(const Matrix& mass, double scale) const;
  void add_replicates(const UnitSample& sample, const Array& residuals, const Array& eta,
                      std::uint64_t seed);
  void add_aliases(const Matrix& mass);
  Matrix histogram(const Array& residuals, const Array& eta, const Array& weights) const;

  double sigma_, step_;
  double gradient_ = 0;
  Array trend_knots_, trend_, band_knots_;
  std::vector<Belief> spreads_{Belief()}, slopes_{Belief()};
  Array atoms_;  // evenly spaced values of e
  Matrix mass_;  // their probabilities in each band
  Array mean_, variance_;
  Matrix replicate_changes_;
  Index first_node_ = 0;
  std::vector<Alias> aliases_;
};

}  // namespace areawise::unit

#endif
