#include "unit/estimates.h"

#include <cmath>

#include "unit/noise.h"

namespace areawise::unit {
namespace {

// Stretches the whole area about its mean.
void add_slope(const Array& slope, const CensusArea& area, std::vector<Moves>& moves) {
  const double centre = merged_parts(area.parts).eta();
  for (std::size_t k = 0; k < moves.size(); ++k) {
    moves[k].stretch += slope;
    moves[k].shift += slope * (area.parts[k].eta() - centre);
  }
}

DrawnArea draw_area(const IndicatorSetting& setting, const MoveDrawer& drawer, CensusArea area,
                    Random& random) {
  const Array effect = drawer.area_effect(area.sampled, random);
  std::vector<Moves> moves = drawer.moves(area, effect, random);
  const Belief slope = setting.errors.slope(area.sampled);
  const auto drawn = [&](Belief belief) {
    return Array(belief.mean + belief.sd * drawer.scores().shuffled(random));
  };
  if (slope.sd > 0) add_slope(drawn(slope), area, moves);
  const Belief spread = setting.errors.log_spread(area.sampled);
  Array scale = setting.model.draws.sigma / setting.model.sigma;
  if (spread.sd > 0) scale *= (drawn(spread) + setting.errors.widening(effect)).exp();
  return {std::move(area), std::move(moves), scale};
}

MovingUnits one_part(const ErrorModel& errors, const DrawnArea& drawn, std::size_t k) {
  const UnitLattice empty(errors, drawn.area.weight());
  const Moves& moves = drawn.moves[k];
  const double stretch = moves.stretch.mean();
  MovingUnits units{empty, empty, moves.shift, moves.stretch - stretch, {}};
  const Part& part = drawn.area.parts[k];
  const Array scatter = moves.scatter + units.stretch.square() * part.eta_variance();
  units.lattice.add(part, 0, stretch, scatter.mean());
  units.stretched.add(part, 0, stretch + kStretch, scatter.mean());
  // The lattice has the mean scatter. What a draw has beyond that counts as wider errors.
  const Array added = (scatter - scatter.mean()) / units.lattice.error_variance();
  units.log_scale = (drawn.scale.square() + added).max(0.05 * drawn.scale.square()).log() / 2;
  return units;
}

// All the parts as one. A stretch gives their units' means the variance that they have in a draw.
MovingUnits all_parts(const ErrorModel& errors, const DrawnArea& drawn) {
  const Moves pooled = pooled_moves(drawn);
  const UnitLattice empty(errors, drawn.area.weight());
  MovingUnits units{empty, empty, pooled.shift, {}, drawn.scale.log()};
  const Part whole = merged_parts(drawn.area.parts);
  for (std::size_t k = 0; k < drawn.moves.size(); ++k) {
    const Part& part = drawn.area.parts[k];
    const Array own = drawn.moves[k].shift - pooled.shift;
    const double shift = own.mean();
    const double stretch = drawn.moves[k].stretch.mean();
    const double scatter = drawn.moves[k].scatter.mean() + (own - shift).square().mean();
    units.lattice.add(part, shift, stretch, scatter);
    units.stretched.add(part, shift + kStretch * (part.eta() + shift - whole.eta()),
                        stretch + kStretch * (1 + stretch), scatter * (1 + 2 * kStretch));
  }
  const double variance = whole.eta_variance() + pooled.scatter.mean();
  units.stretch = (pooled.scatter - pooled.scatter.mean()) / std::max(2 * variance, 1e-300);
  return units;
}

// Indicators that add are summed over the parts. Others are left out unless `with_ranks`.
IndicatorMoments area_moments(const IndicatorSetting& setting, const DrawnArea& drawn,
                              bool with_ranks) {
  const std::vector<Indicator>& all = setting.indicators;
  const ErrorModel& errors = setting.errors;
  const auto count = static_cast<Index>(all.size());
  const bool whole = drawn.moves.size() == 1;
  const Matrix zeros = Matrix::Zero(drawn.scale.size(), count);
  IndicatorMoments found{zeros, zeros, Matrix::Identity(count, count), Array::Zero(count)};
  if (with_ranks) {
    found = tabulated_moments(setting, all, drawn.area,
                              whole ? one_part(errors, drawn, 0) : all_parts(errors, drawn));
    if (whole) return found;
  }
  std::vector<Indicator> adding;
  std::vector<Index> columns;
  for (Index i = 0; i < count; ++i) {
    if (!all[i].adds()) continue;
    adding.push_back(all[i]);
    columns.push_back(i);
    found.mean.col(i).setZero();
    found.variance.col(i).setZero();
  }
  for (std::size_t k = 0; k < drawn.moves.size() && !adding.empty(); ++k) {
    stop_if_asked();
    const IndicatorMoments part =
        tabulated_moments(setting, adding, drawn.area, one_part(errors, drawn, k));
    for (Index j = 0; j < part.mean.cols(); ++j) {
      if (whole) found.skewness(columns[j]) = part.skewness(j);
      found.mean.col(columns[j]) += part.mean.col(j);
      found.variance.col(columns[j]) += part.variance.col(j);
    }
  }
  return found;
}

double observed_part(const Indicator& indicator, const CensusArea& area) {
  double sum = 0;
  for (const Observed& record : area.observed) {
    sum += record.weight * indicator.of_unit(record.y, area.line);
  }
  return indicator.adds() ? sum / area.weight() : 0;
}

}  // namespace

void draw_indicators(const IndicatorSetting& setting, const std::vector<CensusArea>& areas,
                     Index least_tabulated, const Control& control, IndicatorOutput output) {
  const MoveDrawer drawer(setting.model);
  const auto count = static_cast<Index>(areas.size());
  const Index draws = output.draws.rows();
  const bool only_counts = setting.indicators.size() == 1 && setting.indicators[0].counts();
  run_tasks(count, control, [&](Task& task) {
    const CensusArea& area = areas[task.index()];
    const bool small = effective_units(area) < least_tabulated;
    Random random(setting.model.seed, Stream::kArea, area.stream);
    const DrawnArea drawn =
        draw_area(setting, drawer, small ? area : with_small_clusters_merged(area), random);
    IndicatorMoments given = area_moments(setting, drawn, !small);
    // A count of the poor is drawn as a whole number, and so needs no units at any size.
    const bool simulated =
        small ? !only_counts : is_far_from_normal(setting.indicators, given, effective_units(area));
    const Matrix values =
        simulated ? simulate_indicators(setting, drawn, random)
                  : correlated_scores(given.correlation, drawer.scores(), draws, random);
    const Unobserved units = unobserved_in(area);
    for (Index i = 0; i < values.cols(); ++i) {
      const Indicator& indicator = setting.indicators[i];
      const Index column = i * count + task.index();
      const double known = observed_part(indicator, area);
      Array mean = given.mean.col(i).array();
      if (indicator.counts()) mean = mean.min(units.share);
      output.mean(column) = known + mean.mean();
      output.variance(column) = (mean - mean.mean()).square().mean() + given.variance.col(i).mean();
      if (simulated) {
        output.draws.col(column) = values.col(i);
      } else {
        output.draws.col(column) =
            (known + with_noise(indicator, mean, given.variance.col(i).array(),
                                values.col(i).array(), given.skewness(i), units))
                .matrix();
      }
    }
  });
}

void for_each_simulated_area(const IndicatorSetting& setting, const std::vector<CensusArea>& areas,
                             Index most,
                             const std::function<void(Index, const SimulatedUnits&)>& use) {
  const MoveDrawer drawer(setting.model);
  for (Index d = 0; d < static_cast<Index>(areas.size()); ++d) {
    Random random(setting.model.seed, Stream::kArea, areas[d].stream);
    const bool small = effective_units(areas[d]) <= most;
    const DrawnArea drawn =
        draw_area(setting, drawer, small ? areas[d] : with_small_clusters_merged(areas[d]), random);
    use(d, small ? simulate_units(setting, drawn, 0, drawn.scale.size(), random)
                 : simulate_stand_ins(setting, drawn, most, random));
  }
}

}  // namespace areawise::unit
