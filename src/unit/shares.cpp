#include "unit/shares.h"

#include <cmath>
#include <stdexcept>

#include "support/elementary.h"
#include "support/product.h"
#include "unit/noise.h"

namespace areawise::unit {
namespace {

// An area's effects in each draw.
struct AreaEffects {
  Array area;
  Matrix clusters;  // a column for each of its sampled clusters, if they are linked
  Index first_cluster = 0;
  // The mean effect of the census's clusters, and the sum of their squared shares.
  Array mean_cluster;
  double concentration = 0;
};

// Of a weighted count of positives, given each draw.
struct CountMoments {
  Array mean, variance;
};

double effect_at(const Integral& posterior, double score) {
  return posterior.mean + posterior.sd * skewed_score(score, posterior.skewness);
}

class ShareDrawer {
 public:
  ShareDrawer(const BinaryModel& model, const PartKinds& kinds)
      : model_(model),
        kinds_(kinds),
        draws_(model.sds.cols()),
        scores_(draws_),
        changes_(
            (model.coefficients.topRows(model.beta.size()).colwise() - model.beta).transpose()),
        cluster_sd_(model.sds.row(1).transpose().array()),
        rules_{HermiteRule(2), HermiteRule(5), HermiteRule(HermiteRule::kMostPoints)} {}

  void draw(const CensusArea& area, Index column, IndicatorOutput& output) const;

 private:
  AreaEffects area_effects(const CensusArea& area, Random& random) const;
  CountMoments census_count(const CensusArea& area, AreaEffects& effects, Random& random) const;
  CountMoments sample_count(Index area, const AreaEffects& effects) const;
  const HermiteRule& rule_for(const Array& variance) const {
    const double usual = variance.mean();
    return rules_[usual < 0.05 ? 0 : usual < 0.8 ? 1 : 2];
  }
  void add_part(const Part& part, Array shift, CountMoments& count) const;

  const BinaryModel& model_;
  const PartKinds& kinds_;
  Index draws_;
  NormalScores scores_;
  Matrix changes_;  // of beta, with a row for each draw
  Array cluster_sd_;
  std::array<HermiteRule, 3> rules_;
};

AreaEffects ShareDrawer::area_effects(const CensusArea& area, Random& random) const {
  const BinarySample& sample = model_.sample;
  const Array scores = scores_.shuffled(random);
  AreaEffects effects;
  effects.area = model_.sds.row(0).transpose().array() * scores;
  if (area.sampled < 0) return effects;
  const Index first = effects.first_cluster = sample.area_starts[area.sampled];
  const Index end = sample.area_starts[area.sampled + 1];
  effects.clusters.resize(draws_, kinds_.linked ? end - first : 0);
  for (Index c = 0; c < effects.clusters.cols(); ++c) {
    effects.clusters.col(c) = scores_.shuffled(random).matrix();
  }
  AreaLikelihood likelihood(sample);
  for (Index s = 0; s < draws_; ++s) {
    stop_if_asked();
    const Integral posterior = likelihood.integrate_area(area.sampled, model_.coefficients.col(s),
                                                         {model_.sds(0, s), model_.sds(1, s)});
    const double effect = effects.area(s) = effect_at(posterior, scores(s));
    for (Index c = 0; c < effects.clusters.cols(); ++c) {
      const Integral own = likelihood.integrate_cluster(first + c, effect);
      effects.clusters(s, c) = effect_at(own, effects.clusters(s, c));
    }
  }
  return effects;
}

// What the census's count has of the sampled records, as if they had not been seen.
CountMoments ShareDrawer::sample_count(Index area, const AreaEffects& effects) const {
  const BinarySample& sample = model_.sample;
  const bool placed = kinds_.linked || !sample.has_clusters;
  const Array scatter = std::max(1 - effects.concentration, 0.0) * cluster_sd_.square();
  const HermiteRule& rule = rule_for(scatter);
  CountMoments count{Array::Zero(draws_), Array::Zero(draws_)};
  AreaLikelihood likelihood(sample);
  Array factors(1);
  const Array weights = placed ? Array::Ones(1) : rule.weights;
  for (Index s = 0; s < draws_; ++s) {
    stop_if_asked();
    likelihood.take_up(area, model_.coefficients.col(s));
    if (!placed) {
      factors =
          (effects.area(s) + effects.mean_cluster(s) + std::sqrt(scatter(s)) * rule.scores).exp();
    }
    for (Index c = sample.area_starts[area]; c < sample.area_starts[area + 1]; ++c) {
      const double own = kinds_.linked ? effects.clusters(s, c - effects.first_cluster) : 0;
      if (placed) factors(0) = std::exp(effects.area(s) + own);
      for (Index i = sample.cluster_starts[c]; i < sample.cluster_starts[c + 1]; ++i) {
        const double chance = 1 - (weights / (1 + likelihood.odds(i) * factors)).sum();
        count.mean(s) += model_.records(i) * chance;
        count.variance(s) += model_.records(i) * chance * (1 - chance);
      }
    }
  }
  return count;
}

// A draw of beta shifts and stretches the part's logits. What that leaves out, and the effects of
// the clusters within the part, are averaged over as a normal scatter.
void ShareDrawer::add_part(const Part& part, Array shift, CountMoments& count) const {
  const double weight = part.weight();
  const double centre = part.eta();
  const double spread = part.eta_variance();
  const Vector x = part.x / weight;
  const Vector slope = (part.x_eta / weight - x * centre) / (spread + 1e-3);
  shift += model_.origin + centre + multiply(changes_, x).array();
  const Array stretch = multiply(changes_, slope).array();
  double within = 0;
  for (const Cell& cell : part.cells) within += cell.variance * cell.weight / weight;
  const double likeness = spread < model_.eta_variance ? spread / model_.eta_variance : 1;
  const Array scatter = (likeness * model_.scatter.array() - stretch.square() * spread).max(0) +
                        within * (1 + stretch).square() +
                        std::max(1 - part.concentration, 0.0) * cluster_sd_.square();
  const HermiteRule& rule = rule_for(scatter);
  Eigen::ArrayXXd factors = (scatter.sqrt().matrix() * rule.scores.matrix().transpose()).array();
  exp_in_place(factors.data(), factors.size());
  Array against(draws_);
  Array chance(draws_);
  for (const Cell& cell : part.cells) {
    against = -shift - (1 + stretch) * (cell.eta - centre);
    exp_in_place(against.data(), draws_);
    chance.setZero();
    for (Index k = 0; k < factors.cols(); ++k) {
      chance += rule.weights(k) / (1 + against * factors.col(k));
    }
    count.mean += cell.weight * chance;
    count.variance += cell.squares * chance * (1 - chance);
  }
}

CountMoments ShareDrawer::census_count(const CensusArea& area, AreaEffects& effects,
                                       Random& random) const {
  CountMoments count{Array::Zero(draws_), Array::Zero(draws_)};
  Array own = Array::Zero(draws_);
  effects.mean_cluster = own;
  const double total = area.weight();
  int cluster = -1;
  double passed = 0;
  for (const Part& part : area.parts) {
    stop_if_asked();
    if (part.cluster >= 0) {
      const Index place = part.cluster - effects.first_cluster;
      if (place < 0 || place >= effects.clusters.cols()) {
        throw std::invalid_argument("census has a cluster in the wrong area");
      }
      own = effects.clusters.col(place).array();
    } else if (model_.sample.has_clusters && kinds_.clusters[part.group] != cluster) {
      own = std::sqrt(part.concentration) * cluster_sd_ * scores_.shuffled(random);
    }
    if (kinds_.clusters[part.group] != cluster) passed = 0;
    cluster = kinds_.clusters[part.group];
    const double share = part.weight() / total;
    effects.mean_cluster += share * own;
    effects.concentration += part.concentration * share * (share + 2 * passed);
    passed += share;
    Array shift = effects.area + own;
    for (const std::vector<int>& levels : kinds_.levels) {
      shift += model_.coefficients.row(levels[part.group]).transpose().array();
    }
    add_part(part, shift, count);
  }
  return count;
}

void ShareDrawer::draw(const CensusArea& area, Index column, IndicatorOutput& output) const {
  Random random(model_.seed, Stream::kArea, area.stream);
  AreaEffects effects = area_effects(area, random);
  CountMoments count = census_count(area, effects, random);
  const double total = area.weight();
  Unobserved units = unobserved_in(area);
  double known = 0;
  for (const Observed& record : area.observed) known += record.weight * record.y / total;
  const bool holds_sample = area.holds_sample && area.sampled >= 0;
  if (holds_sample) {
    const BinarySample& sample = model_.sample;
    const Index first = sample.cluster_starts[sample.area_starts[area.sampled]];
    const Index rows = sample.cluster_starts[sample.area_starts[area.sampled + 1]] - first;
    known += model_.positives.segment(first, rows).sum() / total;
    units.share = std::max(units.share - model_.records.segment(first, rows).sum() / total, 0.0);
    const CountMoments own = sample_count(area.sampled, effects);
    count = {count.mean - own.mean, count.variance - own.variance};
  }
  const auto spread = [&](const Array& mean) { return Array(mean * (units.share - mean)); };
  const Array modelled = (count.mean / total).max(0).min(units.share);
  Array variance = (count.variance / (total * total)).max(0);
  if (holds_sample) variance = variance.min(units.grain * modelled.min(units.share - modelled));
  // The model is of the whole population. If the sample favours a yes, the rest have fewer.
  const double gap = area.sampled >= 0 ? model_.selection(area.sampled) * (1 - units.share) : 0;
  const Array mean = (modelled - gap).max(0).min(units.share);
  variance *= (spread(mean) / spread(modelled).max(1e-300)).min(4);
  output.mean(column) = std::min(known + mean.mean(), 1.0);
  output.variance(column) = (mean - mean.mean()).square().mean() + variance.mean();
  const Array unseen =
      with_noise({IndicatorKind::kPoverty, 0}, mean, variance, scores_.shuffled(random), 0, units);
  output.draws.col(column) = (known + unseen).min(1).matrix();
}

}  // namespace

void draw_shares(const BinaryModel& model, const std::vector<CensusArea>& areas,
                 const PartKinds& kinds, const Control& control, IndicatorOutput output) {
  const ShareDrawer drawer(model, kinds);
  run_tasks(static_cast<Index>(areas.size()), control,
            [&](Task& task) { drawer.draw(areas[task.index()], task.index(), output); });
}

}  // namespace areawise::unit
