#include "field/importance.h"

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

// Both are in the scores of the axes.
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
Draws draw_batch(ParameterPosterior& posterior, const Axes& axes, const Proposal& proposal,
                 Index pairs, int batch, const Control& control) {
  const Index dimensions = axes.root.cols();
  Matrix scores(dimensions, 2 * pairs);
  for (Index k = 0; k < pairs; ++k) {
    Random random(1, Stream::kParameters, batch * pairs + k);
    fill_normal(random.branch(0), scores.col(k));
    scores.col(k) /= std::sqrt(2 * random.gamma(kDf / 2) / kDf);
    scores.col(pairs + k) = -scores.col(k);
  }
  Draws draws{(proposal.root * scores).colwise() + proposal.centre, Array(2 * pairs)};
  Index k = 0;
  const Matrix points = (axes.root * draws.points).colwise() + axes.centre;
  for (const FieldNode& node : posterior.evaluate(points, false, control)) {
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

// Systematic resampling. A draw weighs as many times as it was picked.
NodeRule resample(const Axes& axes, const Draws& draws, Index wanted) {
  NodeRule rule{{}, Matrix(axes.centre.size(), wanted), Array(wanted), {}, draws.sample_size()};
  Index count = 0;
  for (const Pick& pick : systematic_picks(draws.weights(), wanted, 0.5)) {
    rule.points.col(count) = axes.centre + axes.root * draws.points.col(pick.index);
    rule.log_weights[count++] = std::log(pick.times);
  }
  rule.points.conservativeResize(Eigen::NoChange, count);
  rule.log_weights.conservativeResize(count);
  return rule;
}

}  // namespace

std::vector<Pick> systematic_picks(const Array& weights, Index count, double start) {
  std::vector<Pick> picks;
  double reached = start;
  for (Index k = 0; k < weights.size(); ++k) {
    const double passed = std::floor(reached);
    reached += static_cast<double>(count) * weights[k];
    if (reached >= passed + 1) picks.push_back({k, std::floor(reached) - passed});
  }
  return picks;
}

NodeRule sample_nodes(ParameterPosterior& posterior, const Axes& axes, Index wanted, bool described,
                      const Control& control) {
  const Index dimensions = axes.root.cols();
  const auto least = static_cast<Index>(2 * kDrawsPerDimension) * dimensions;
  const Index pairs = std::max(wanted / 2, least);
  int batch = 0;
  const auto draw = [&](const Proposal& proposal) {
    // The number of batches is not known, so progress slows as it goes.
    const auto done = [](double batches) { return 0.8 * batches / (batches + 3); };
    const Control stage = control.stage(done(batch), done(batch + 1));
    return draw_batch(posterior, axes, proposal, pairs, batch++, stage);
  };
  Proposal proposal{Vector::Zero(dimensions), Matrix::Identity(dimensions, dimensions)};
  Draws draws = draw(proposal);
  const double good = kGoodEfficiency * static_cast<double>(2 * pairs);
  while (batch <= kMostAdaptations && draws.sample_size() < good) {
    proposal = match_moments(draws);
    draws = draw(proposal);
  }
  while (batch < kMostBatches && draws.sample_size() < static_cast<double>(wanted)) {
    draws.append(draw(proposal));
  }
  NodeRule rule = resample(axes, draws, wanted);
  rule.nodes = posterior.evaluate(rule.points, described, control.stage(0.8, 1));
  return rule;
}

}  // namespace areawise
