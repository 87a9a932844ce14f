#include "field/lattice.h"

#include <set>
#include <utility>

#include "support/constants.h"

namespace areawise {
namespace {

// Widening steps follow a sinh with this scale, in standard deviations.
constexpr double kBend = 3;
// A variance that has no mean is followed only to the exponent of this, times its mode.
constexpr double kFarthest = 16;

using Place = std::vector<int>;

void add_neighbours(Place place, std::set<Place>& seen, std::vector<Place>& wave) {
  for (int& index : place) {
    for (const int step : {-1, 1}) {
      index += step;
      if (seen.insert(place).second) wave.push_back(place);
      index -= step;
    }
  }
}

Matrix as_columns(const std::vector<Place>& places) {
  Matrix steps(static_cast<Index>(places.front().size()), static_cast<Index>(places.size()));
  Index k = 0;
  for (const Place& place : places) {
    steps.col(k++) = Eigen::Map<const Eigen::VectorXi>(place.data(), steps.rows()).cast<double>();
  }
  return steps;
}

}  // namespace

std::optional<NodeRule> fill_lattice(ParameterPosterior& posterior, const Axes& axes, Mesh mesh,
                                     Index most_nodes, bool described, const Control& control) {
  const auto moves = [&](const std::vector<Place>& places) -> Matrix {
    const Matrix scores = mesh.step * as_columns(places);
    return axes.root * (mesh.widening ? Matrix(kBend * (scores / kBend).array().sinh()) : scores);
  };
  std::vector<Place> wave{Place(static_cast<std::size_t>(axes.root.cols()))};
  std::set<Place> seen(wave.begin(), wave.end());
  add_neighbours(wave.front(), seen, wave);
  NodeRule rule;
  std::vector<Place> places;
  double top = -kInfinity;
  for (double done = 0; !wave.empty(); done += (1 - done) / 3) {
    if (static_cast<Index>(seen.size()) > most_nodes) return std::nullopt;
    // The last correlation follows the last index alone, and a field keeps its prior's factor.
    std::stable_sort(wave.begin(), wave.end(),
                     [](const Place& a, const Place& b) { return a.back() < b.back(); });
    const Matrix moved = moves(wave);
    std::vector<FieldNode> nodes = posterior.evaluate(moved.colwise() + axes.centre, described,
                                                      control.stage(done, done + (1 - done) / 3));
    for (const FieldNode& node : nodes) top = std::max(top, node.log_density);
    std::vector<Place> next;
    for (std::size_t k = 0; k < nodes.size(); ++k) {
      if (!std::isfinite(nodes[k].log_density)) continue;
      const double reach = moved.col(static_cast<Index>(k)).maxCoeff();
      const double tilt = mesh.widening && reach < kFarthest ? std::max(reach, 0.0) : 0;
      if (nodes[k].log_density + tilt > top - mesh.depth) add_neighbours(wave[k], seen, next);
      rule.nodes.push_back(std::move(nodes[k]));
      places.push_back(wave[k]);
    }
    wave = std::move(next);
  }
  if (places.empty()) return std::nullopt;
  rule.steps = as_columns(places);
  rule.points = moves(places).colwise() + axes.centre;
  const double widening = mesh.widening ? mesh.step / kBend : 0;
  rule.log_weights = (widening * rule.steps).array().cosh().log().colwise().sum().transpose();
  Index k = 0;
  for (const FieldNode& node : rule.nodes) rule.log_weights[k++] += node.log_density;
  return rule;
}

}  // namespace areawise
