#include "field/integration.h"

#include <utility>

#include "field/importance.h"
#include "field/lattice.h"

namespace areawise {
namespace {

// The standard deviation of the log of a variance that rests on about 40 groups.
constexpr double kLoose = 0.22;
constexpr std::size_t kMostLoose = 3;
// A lattice grows too fast beyond this.
constexpr Index kMostDimensions = 4;
// A level whose share is fewer nodes than this takes the mode of the other parameters.
constexpr Index kFewestPicks = 4;

// With many rows the posterior is close to normal, and matters less to each.
Mesh choose_mesh(Index rows, Index dimensions, bool few_areas) {
  if (rows > 2000 && !few_areas) return {1.5, 3, false};
  if (rows > 500 || dimensions > 3) return {1.5, few_areas ? 8 : 5.5, false};
  return {dimensions > 2 ? 1.2 : 0.8, 8, false};
}

// The parameters that these columns of the identity choose, with the others at the mode.
NodeRule cover(ParameterPosterior& posterior, const Matrix& chosen, NodeLimits limits,
               const Control& control) {
  const bool all = chosen.cols() == chosen.rows();
  // The root is triangular, so its first column changes only the first coordinate.
  const Matrix root = invert(chosen.transpose() * posterior.precision() * chosen).root;
  const Axes axes{posterior.centre(), chosen * root};
  const Mesh mesh = choose_mesh(posterior.sampled_rows(), posterior.dimensions(), limits.few_areas);
  const Index most = chosen.cols() <= kMostDimensions ? limits.affordable : 0;
  std::optional<NodeRule> rule = fill_lattice(posterior, axes, mesh, most, all, control);
  return rule ? std::move(*rule) : sample_nodes(posterior, axes, limits.sampled, all, control);
}

const FieldNode& node_of(const NodeRule& rule, Index k) {
  return rule.nodes[static_cast<std::size_t>(k)];
}

struct Pair {
  Index level, other;
  double weight;
};

std::vector<Pair> choose_pairs(const NodeRule& levels, const NodeRule& others, Index most) {
  constexpr double kGolden = 0.6180339887498949;
  const Array level_weights = levels.weights();
  const Array weights = others.weights();
  Index mode = 0;
  for (Index k = 0; k < weights.size(); ++k) {
    if (node_of(others, k).log_density > node_of(others, mode).log_density) mode = k;
  }
  std::vector<Pair> pairs;
  for (Index level = 0; level < level_weights.size(); ++level) {
    const double weight = level_weights[level];
    const Index count = std::lround(weight * static_cast<double>(most));
    if (level_weights.size() * weights.size() <= most) {
      for (Index k = 0; k < weights.size(); ++k) pairs.push_back({level, k, weight * weights[k]});
    } else if (count < kFewestPicks) {
      pairs.push_back({level, mode, weight});
    } else {
      const double start = std::fmod(kGolden * static_cast<double>(level + 1), 1);
      for (const Pick& pick : systematic_picks(weights, count, start)) {
        pairs.push_back({level, pick.index, weight * pick.times / static_cast<double>(count)});
      }
    }
  }
  // Nodes that share their correlations share the factors of the priors.
  std::stable_sort(pairs.begin(), pairs.end(),
                   [](const Pair& a, const Pair& b) { return a.other < b.other; });
  return pairs;
}

// Each pair's own density corrects its weight for any dependence between the two.
NodeRule cross(ParameterPosterior& posterior, const NodeRule& levels, const NodeRule& others,
               Index most, const Control& control) {
  const std::vector<Pair> pairs = choose_pairs(levels, others, most);
  const auto size = static_cast<Index>(pairs.size());
  NodeRule rule{{},
                Matrix(posterior.dimensions(), size),
                Array(size),
                Matrix(others.steps.rows(), others.steps.size() > 0 ? size : 0),
                others.sample_size};
  Index k = 0;
  for (const Pair& pair : pairs) {
    rule.points.col(k++) =
        levels.points.col(pair.level) + (others.points.col(pair.other) - posterior.centre());
  }
  k = 0;
  std::vector<FieldNode> nodes = posterior.evaluate(rule.points, true, control);
  for (std::size_t j = 0; j < pairs.size(); ++j) {
    if (!std::isfinite(nodes[j].log_density)) continue;
    const Pair& pair = pairs[j];
    if (rule.steps.size() > 0) rule.steps.col(k) = others.steps.col(pair.other);
    rule.log_weights[k++] = std::log(pair.weight) + nodes[j].log_density -
                            node_of(levels, pair.level).log_density -
                            node_of(others, pair.other).log_density;
    rule.nodes.push_back(std::move(nodes[j]));
  }
  rule.log_weights.conservativeResize(k);
  return rule;
}

}  // namespace

Integration integrate_parameters(ParameterPosterior& posterior, Index groups, NodeLimits limits,
                                 const Control& control) {
  const Index dimensions = posterior.dimensions();
  const Vector sd = invert(posterior.precision()).value.diagonal().cwiseSqrt();
  std::vector<int> loose;
  for (int j = 0; j < groups; ++j) {
    if (sd[j] > kLoose) loose.push_back(j);
  }
  std::stable_sort(loose.begin(), loose.end(), [&](int a, int b) { return sd[a] > sd[b]; });
  loose.resize(std::min(loose.size(), kMostLoose));
  const auto count = static_cast<Index>(loose.size());
  // The columns of the identity, with the loose variances first.
  Matrix order = Matrix::Zero(dimensions, dimensions);
  Index first = 0;
  Index later = count;
  for (int j = 0; j < dimensions; ++j) {
    order(j, std::count(loose.begin(), loose.end(), j) > 0 ? first++ : later++) = 1;
  }
  std::optional<NodeRule> levels;
  if (count > 0) {
    // A variance near zero has a flat likelihood, which ends within about a unit of its log.
    const Axes axes{posterior.centre(), sd.cwiseMin(1).asDiagonal() * order.leftCols(count)};
    const Mesh mesh{count == 1 ? 0.8 : 1.2, 8, true};
    levels = fill_lattice(posterior, axes, mesh, limits.affordable, false, control.stage(0, 0.1));
  }
  if (!levels)
    return {cover(posterior, Matrix::Identity(dimensions, dimensions), limits, control), {}};
  const NodeRule others =
      cover(posterior, order.rightCols(dimensions - count), limits, control.stage(0.1, 0.3));
  return {cross(posterior, *levels, others, limits.crossed, control.stage(0.3, 1)), loose};
}

}  // namespace areawise
