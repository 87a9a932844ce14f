#include "field/importance.h"

#include <utility>

#include "support/constants.h"

namespace areawise {
namespace {

// The posterior's tails are exponential in the coordinates, so the proposal's must be heavier.
constexpr double kDf = 10;
// A covariance needs about this many effective draws for each dimension.
constexpr double kDrawsPerDimension = 8;
constexpr int kMostAdaptations = 8;
// A proposal whose draws are worth this share of their number is kept.
constexpr double kGoodEfficiency = 0.5;
constexpr int kMostBatches = 30;

struct Proposal {
  Vector centre;
  Matrix root;
};

struct Draws {
  Matrix points;
  Array log_weights;

  Array weights(double power = 1) const {
    const Array relative = (power * (log_weights - log_weights.maxCoeff())).exp();
    return relative / relative.sum();
  }
  double sample_size(double power = 1) const { return 1 / weights(power).square().sum(); }

  void append(const Draws& more) {
    const Index added = more.log_weights.size();
    points.conservativeResize(Eigen::NoChange, points.cols() + added);
    points.rightCols(added) = more.points;
    log_weights.conservativeResize(points.cols());
    log_weights.tail(added) = more.log_weights;
  }
};

// In opposite pairs, which cancel whatever is linear in the coordinates.
Draws draw_batch(ParameterPosterior& posterior, const Proposal& proposal, Index pairs, int batch,
                 const Control& control) {
  const Index dimensions = posterior.dimensions();
  Matrix scores(dimensions, 2 * pairs);
  for (Index k = 0; k < pairs; ++k) {
    Random random(1, Stream::kParameters, batch * pairs + k);
    fill_normal(random.branch(0), scores.col(k));
    scores.col(k) /= std::sqrt(2 * random.gamma(kDf / 2) / kDf);
    scores.col(pairs + k) = -scores.col(k);
  }
  Draws draws{(proposal.root * scores).colwise() + proposal.centre, Array(2 * pairs)};
  Index k = 0;
  for (const FieldNode& node : posterior.evaluate(draws.points, false, control)) {
    draws.log_weights[k++] = node.log_density;
  }
  const Array distances = scores.colwise().squaredNorm().transpose();
  draws.log_weights += (kDf + static_cast<double>(dimensions)) / 2 * (distances / kDf).log1p();
  return draws;
}

// The draws' moments, with weights flattened as far as an estimate of those needs.
Proposal match_moments(const Draws& draws) {
  const double needed = kDrawsPerDimension * static_cast<double>(draws.points.rows());
  double power = 1;
  while (power > 0.01 && draws.sample_size(power) < needed) power *= 0.8;
  const Vector weights = draws.weights(power);
  const Vector mean = draws.points * weights;
  const Matrix spread = (draws.points.colwise() - mean) * weights.cwiseSqrt().asDiagonal();
  const Matrix covariance = spread * spread.transpose();
  return {mean, covariance * invert(covariance).root};
}

// Systematic resampling. A draw's log density becomes the log of the times that it was picked.
NodeRule resample(ParameterPosterior& posterior, const Draws& draws, Index wanted,
                  const Control& control) {
  const Array expected = static_cast<double>(wanted) * draws.weights();
  std::vector<std::pair<Index, double>> picks;
  double reached = 0.5;
  for (Index k = 0; k < expected.size(); ++k) {
    const double times = std::floor(reached + expected[k]) - std::floor(reached);
    if (times > 0) picks.emplace_back(k, times);
    reached += expected[k];
  }
  Matrix points(posterior.dimensions(), static_cast<Index>(picks.size()));
  Index column = 0;
  for (const auto& pick : picks) points.col(column++) = draws.points.col(pick.first);
  NodeRule rule{posterior.evaluate(points, true, control), {}, 0, draws.sample_size()};
  double top = -kInfinity;
  for (std::size_t k = 0; k < picks.size(); ++k) {
    const double log_density = std::exchange(rule.nodes[k].log_density, std::log(picks[k].second));
    if (log_density > top) rule.central = static_cast<Index>(k);
    top = std::max(top, log_density);
  }
  return rule;
}

}  // namespace

NodeRule sample_nodes(ParameterPosterior& posterior, Index wanted, const Control& control) {
  const auto least = static_cast<Index>(2 * kDrawsPerDimension) * posterior.dimensions();
  const Index pairs = std::max(wanted / 2, least);
  int batch = 0;
  const auto draw = [&](const Proposal& proposal) {
    // The number of batches is not known, so progress slows as it goes.
    const auto done = [](double batches) { return 0.8 * batches / (batches + 3); };
    const Control stage = control.stage(done(batch), done(batch + 1));
    return draw_batch(posterior, proposal, pairs, batch++, stage);
  };
  Proposal proposal{posterior.centre(), posterior.root()};
  Draws draws = draw(proposal);
  const double good = kGoodEfficiency * static_cast<double>(2 * pairs);
  while (batch <= kMostAdaptations && draws.sample_size() < good) {
    proposal = match_moments(draws);
    draws = draw(proposal);
  }
  while (batch < kMostBatches && draws.sample_size() < static_cast<double>(wanted)) {
    draws.append(draw(proposal));
  }
  return resample(posterior, draws, wanted, control.stage(0.8, 1));
}

}  // namespace areawise
