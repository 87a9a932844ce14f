#include "field/lattice.h"

#include <set>
#include <utility>

#include "support/constants.h"

namespace areawise {
namespace {

// The step, in standard deviations, and the fall in log density up to which a node's neighbours are
// added. With many rows the posterior is close to normal, and matters less to each.
struct Mesh {
  double step;
  double depth;
};

Mesh choose_mesh(Index sampled, Index dimensions) {
  if (sampled > 2000) return {1.5, 3};
  if (sampled > 500 || dimensions > 3) return {1.5, 5.5};
  return {dimensions > 2 ? 1.2 : 0.8, 8};
}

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

std::optional<NodeRule> fill_lattice(ParameterPosterior& posterior, Index most_nodes,
                                     const Control& control) {
  const Mesh mesh = choose_mesh(posterior.sampled_rows(), posterior.dimensions());
  const Matrix cell = mesh.step * posterior.root();
  std::vector<Place> wave{Place(static_cast<std::size_t>(posterior.dimensions()))};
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
    const Matrix points = (cell * as_columns(wave)).colwise() + posterior.centre();
    std::vector<FieldNode> nodes =
        posterior.evaluate(points, true, control.stage(done, done + (1 - done) / 3));
    for (const FieldNode& node : nodes) top = std::max(top, node.log_density);
    std::vector<Place> next;
    for (std::size_t k = 0; k < nodes.size(); ++k) {
      if (nodes[k].means.size() == 0) continue;
      if (nodes[k].log_density > top - mesh.depth) add_neighbours(wave[k], seen, next);
      if (nodes[k].log_density == top) rule.central = static_cast<Index>(places.size());
      rule.nodes.push_back(std::move(nodes[k]));
      places.push_back(wave[k]);
    }
    wave = std::move(next);
  }
  if (places.empty()) return std::nullopt;
  rule.steps = as_columns(places);
  return rule;
}

}  // namespace areawise
