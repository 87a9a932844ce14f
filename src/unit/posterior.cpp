#include "unit/posterior.h"

#include <cmath>
#include <deque>
#include <map>
#include <set>
#include <stdexcept>
#include <utility>

#include "support/normal.h"
#include "support/product.h"

namespace areawise::unit {
namespace {

constexpr double kFurthestLogRatio = 15;  // above the mode
constexpr std::size_t kMostNodes = 100000;

using Place = std::pair<int, int>;

// The log posterior of the log ratios, as offsets from the mode.
class RatioPosterior {
 public:
  RatioPosterior(const UnitSample& sample, double power)
      : sample_(sample), tilt_(1 - power), mode_(best_ratios(sample, true, tilt_)) {}

  Ratios ratios(double area, double cluster) const {
    return {mode_.area * std::exp(area), mode_.cluster * std::exp(cluster)};
  }

  Profile profile(double area, double cluster) {
    const Ratios at = ratios(area, cluster);
    return likelihoods_.try_emplace(cluster, sample_, at.cluster).first->second.at(at.area, true);
  }

  double log_density(const Profile& profile, double area, double cluster) const {
    return -profile.deviance / 2 + tilt_ * (area + cluster);
  }

  // A share of the conditional standard deviation along a direction.
  double step(double area, double cluster, double widest) {
    constexpr double kProbe = 0.05;
    const auto at = [&](double by) { return profile(by * area, by * cluster).deviance / 2; };
    const double curvature = (at(kProbe) - 2 * at(0) + at(-kProbe)) / (kProbe * kProbe);
    return std::min(0.8 / std::sqrt(std::max(curvature, 1e-12)), widest);
  }

 private:
  const UnitSample& sample_;
  double tilt_;
  Ratios mode_;
  std::map<double, UnitLikelihood> likelihoods_;
};

template <typename Values>
void shuffle(Values& values, Index size, Random& random) {
  for (Index i = size - 1; i > 0; --i) {
    std::swap(values[i], values[static_cast<Index>(random.uniform() * static_cast<double>(i + 1))]);
  }
}

void normalise(std::vector<RatioNode>& nodes) {
  double total = 0;
  for (RatioNode& node : nodes) total += node.weight = std::exp(node.weight);
  if (!(total > 0 && std::isfinite(total))) throw std::domain_error("the posterior has no mode");
  for (RatioNode& node : nodes) node.weight /= total;
}

}  // namespace

RatioLattice ratio_lattice(const UnitSample& sample, double power) {
  const bool two = sample.nesting().has_clusters;
  const double depth = two ? 10 : 16;
  RatioPosterior posterior(sample, power);
  RatioLattice lattice{
      {}, {posterior.step(1, 0, two ? 0.6 : 0.4), two ? posterior.step(0, 1, 0.6) : 0}};
  const double top = posterior.log_density(posterior.profile(0, 0), 0, 0);
  std::set<Place> seen{{0, 0}};
  for (std::deque<Place> waiting{{0, 0}}; !waiting.empty(); waiting.pop_front()) {
    const auto [i, j] = waiting.front();
    const double area = i * lattice.step.area;
    const double cluster = j * lattice.step.cluster;
    const Profile profile = posterior.profile(area, cluster);
    const double density = posterior.log_density(profile, area, cluster) - top;
    // The upper tails are followed further, because variances depend on the ratios' means.
    const double beyond = std::max({area, cluster, 0.0});
    if (!(density + beyond > -depth) || beyond > kFurthestLogRatio) continue;
    const Ratios ratios = posterior.ratios(area, cluster);
    lattice.nodes.push_back(
        {ratios, density, profile.squares, coefficients_at(sample, ratios, profile)});
    if (lattice.nodes.size() > kMostNodes) throw std::domain_error("the posterior is too wide");
    for (const Place& next : {Place{i - 1, j}, {i + 1, j}, {i, j - 1}, {i, j + 1}}) {
      if ((two || next.second == 0) && seen.insert(next).second) waiting.push_back(next);
    }
  }
  normalise(lattice.nodes);
  std::sort(lattice.nodes.begin(), lattice.nodes.end(), [](const RatioNode& a, const RatioNode& b) {
    return std::pair(a.ratios.area, a.ratios.cluster) < std::pair(b.ratios.area, b.ratios.cluster);
  });
  return lattice;
}

ParameterDraws draw_parameters(const UnitSample& sample, const RatioLattice& lattice, Index count,
                               std::uint64_t seed) {
  const Index p = sample.coefficients();
  Random random(seed, Stream::kParameters, 0);
  std::vector<const RatioNode*> picks;
  double passed = 0;
  for (auto node = lattice.nodes.begin(); static_cast<Index>(picks.size()) < count;) {
    const double wanted = (static_cast<double>(picks.size()) + 0.5) / static_cast<double>(count);
    if (passed + node->weight < wanted && node + 1 != lattice.nodes.end()) {
      passed += (node++)->weight;
    } else {
      picks.push_back(&*node);
    }
  }
  shuffle(picks, count, random);
  const NormalScores scores(count);
  ParameterDraws draws{Array(count), Array(count), Array(count), Matrix(count, p)};
  for (Index j = 0; j < p; ++j) draws.beta.col(j) = scores.shuffled(random).matrix();
  const auto df = static_cast<double>(sample.records() - p);
  for (Index s = 0; s < count; ++s) {
    const RatioNode& node = *picks[s];
    draws.area_ratio(s) = node.ratios.area;
    draws.cluster_ratio(s) = node.ratios.cluster;
    draws.sigma(s) = std::sqrt(node.squares / (2 * random.gamma(df / 2)));
    const Vector noise = draws.sigma(s) * draws.beta.row(s).transpose();
    draws.beta.row(s) =
        (node.coefficients.beta + multiply(node.coefficients.root, noise)).transpose();
  }
  return draws;
}

NormalScores::NormalScores(Index count) : scores_(Array::Zero(count)) {
  for (Index i = 0; i < count / 2; ++i) {
    scores_(i) = normal_quantile((static_cast<double>(i) + 0.5) / static_cast<double>(count));
    scores_(count - 1 - i) = -scores_(i);
  }
  if (count > 1) scores_ /= std::sqrt(scores_.square().mean());
}

Array NormalScores::shuffled(Random& random) const {
  Array values = scores_;
  shuffle(values, values.size(), random);
  return values;
}

}  // namespace areawise::unit
