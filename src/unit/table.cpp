#include "unit/table.h"

#include <array>
#include <cmath>
#include <functional>
#include <optional>
#include <stdexcept>

#include "support/product.h"
#include "unit/grid.h"

namespace areawise::unit {
namespace {

constexpr Index kMostShifts = 200;
constexpr double kFurthestShift = 4e6;

// The distributions that are tabulated: the usual one, with narrower and wider errors, and
// stretched.
enum Variant : std::uint8_t { kUsual, kNarrow, kWide, kStretched, kVariants };

// Shifts by whole numbers of nodes, with one to spare at each end for cubic interpolation.
struct Shifts {
  Index first, stride, count;

  Shifts(const Array& shift, double step) {
    if (!(shift.abs() / step < kFurthestShift).all())
      throw std::domain_error("an effect is too large");
    const auto low = static_cast<Index>(std::floor(shift.minCoeff() / step));
    const auto range = static_cast<Index>(std::floor(shift.maxCoeff() / step)) - low;
    stride = range / kMostShifts + 1;
    first = low - stride;
    count = range / stride + 4;
  }

  Index at(Index k) const { return first + k * stride; }
};

class Table {
 public:
  Table(const IndicatorSetting& setting, const std::vector<Indicator>& indicators,
        const CensusArea& area, const MovingUnits& units);

  IndicatorMoments read() const;

 private:
  void lay_grid(const CensusArea& area);
  Array on_grid(const Strip& strip, Index k) const;
  void tabulate(Index k);
  void add_variances();
  void describe_centre();
  void read_indicator(Index i, const Array& position, IndicatorMoments& found) const;

  // Rows of `influences_`: each indicator at each shift; then, at the centre, their squares, a row
  // of ones, and the ratios' denominators.
  Index row(Index i, Index k) const { return k * count_ + i; }
  Index square_row(Index i) const { return row(i, shifts_.count); }
  Index ones_row() const { return square_row(count_); }
  Index denominator_row(Index i) const { return ones_row() + 1 + i; }
  double noise_skewness(Index i) const;

  const IndicatorSetting& setting_;
  const std::vector<Indicator>& indicators_;
  const MovingUnits& units_;
  Index count_;
  bool has_ranks_;
  Shifts shifts_;
  Index centre_;
  double log_scale_, scale_step_;
  Kernels kernels_;
  std::array<Strip, kVariants> distributions_;
  Strip squares_, cdf_variance_;
  Index first_node_ = 0;
  std::optional<Grid> grid_;
  Array observed_;
  std::vector<NodeAverages> averages_;
  std::array<Matrix, kVariants> values_;  // a row for each shift
  Matrix variances_;
  Matrix influences_;  // a column for each node of the usual distribution, before any shift
  Matrix expected_, covariance_, replicate_effects_;
  Array ratio_bias_, skewness_;
};

Table::Table(const IndicatorSetting& setting, const std::vector<Indicator>& indicators,
             const CensusArea& area, const MovingUnits& units)
    : setting_(setting),
      indicators_(indicators),
      units_(units),
      count_(static_cast<Index>(indicators.size())),
      has_ranks_(!std::all_of(indicators.begin(), indicators.end(), std::mem_fn(&Indicator::adds))),
      shifts_(units.shift, setting.errors.step()),
      centre_(std::lround(
          (units.shift.mean() / setting.errors.step() - static_cast<double>(shifts_.first)) /
          static_cast<double>(shifts_.stride))),
      log_scale_(units.log_scale.mean()),
      // The points of Gauss and Hermite's rule.
      scale_step_(std::max(std::sqrt(3 * (units.log_scale - log_scale_).square().mean()), 0.01)),
      kernels_(setting.errors.kernels(std::exp(log_scale_))) {
  const auto scaled = [&](double by) {
    return units.lattice.distribution(setting.errors.kernels(std::exp(log_scale_ + by)));
  };
  distributions_ = {units.lattice.distribution(kernels_), scaled(-scale_step_), scaled(scale_step_),
                    units.stretched.distribution(kernels_)};
  squares_ = units.lattice.squared_distribution(kernels_);
  if (has_ranks_) cdf_variance_ = units.lattice.cdf_variance(kernels_);
  lay_grid(area);
  for (Matrix& values : values_) values.resize(shifts_.count, count_);
  variances_.resize(shifts_.count, count_);
  ratio_bias_ = skewness_ = Array::Zero(count_);
  influences_ = Matrix::Zero(denominator_row(has_ranks_ ? count_ : 0), squares_.values.size());
  for (Index k = 0; k < shifts_.count; ++k) tabulate(k);
  add_variances();
  describe_centre();
}

void Table::lay_grid(const CensusArea& area) {
  const double step = setting_.errors.step();
  Index first = squares_.first;
  Index end = squares_.end();
  for (const Strip& strip : distributions_) {
    first = std::min(first, strip.first);
    end = std::max(end, strip.end());
  }
  first += shifts_.first;
  end += shifts_.at(shifts_.count - 1);
  const std::vector<Observed> none;
  const std::vector<Observed>& observed = has_ranks_ ? area.observed : none;
  for (const Observed& record : observed) {
    const double at = setting_.transform.to_model(record.y) / step;
    if (!(std::abs(at) < kFurthestShift)) throw std::domain_error("the survey has a wild value");
    first = std::min(first, static_cast<Index>(at) - 3);
    end = std::max(end, static_cast<Index>(at) + 4);
  }
  first_node_ = first;
  const Grid& grid = grid_.emplace(setting_.transform, step, first, end - first);
  observed_ = Array::Zero(grid.size());
  const double total = area.weight();
  for (const Observed& record : observed) {
    const double at = grid.position(record.y);
    const auto node = static_cast<Index>(at);
    const double upper = at - static_cast<double>(node);
    observed_.segment<2>(node) += record.weight / total * Eigen::Array2d(1 - upper, upper);
  }
  for (const Indicator& indicator : indicators_) {
    averages_.push_back(indicator.adds() ? grid.averages(indicator, area.line) : NodeAverages());
  }
}

Array Table::on_grid(const Strip& strip, Index k) const {
  Array values = Array::Zero(observed_.size());
  values.segment(strip.first + shifts_.at(k) - first_node_, strip.values.size()) = strip.values;
  return values;
}

void Table::tabulate(Index k) {
  const auto under = [&](const Strip& strip, const Array& values) {
    return values.segment(strip.first + shifts_.at(k) - first_node_, strip.values.size());
  };
  const auto set_influence = [&](Index i, const NodeAverages& influence) {
    influences_.row(row(i, k)) = under(squares_, influence.value).matrix().transpose();
    variances_(k, i) = (squares_.values * under(squares_, influence.square)).sum();
  };
  for (int variant = 0; variant < kVariants; ++variant) {
    const Strip& strip = distributions_[variant];
    for (Index i = 0; i < count_; ++i) {
      if (!indicators_[i].adds()) continue;
      values_[variant](k, i) = (strip.values * under(strip, averages_[i].value)).sum();
      if (variant == kUsual) set_influence(i, averages_[i]);
    }
    if (!has_ranks_) continue;
    const GridDistribution ranked(*grid_, on_grid(strip, k) + observed_, on_grid(cdf_variance_, k));
    for (Index i = 0; i < count_; ++i) {
      if (indicators_[i].adds()) continue;
      values_[variant](k, i) = ranked.value(indicators_[i]);
      if (variant != kUsual) continue;
      set_influence(i, ranked.influence(indicators_[i]));
      if (k != centre_) continue;
      if (indicators_[i].kind == IndicatorKind::kQuantile)
        skewness_(i) = ranked.quantile_skewness(indicators_[i].parameter);
      const Array denominator = ranked.denominator_influence(indicators_[i]);
      influences_.row(denominator_row(i)) = under(squares_, denominator).matrix().transpose();
    }
  }
}

// The variance is the sum over the units of share^2 (E f^2 - (E f)^2), for an influence function f.
void Table::add_variances() {
  influences_.middleRows(square_row(0), count_) =
      influences_.middleRows(row(0, centre_), count_).array().square().matrix();
  influences_.row(ones_row()).setOnes();
  expected_ = units_.lattice.expectations(influences_, squares_.first, kernels_);
  const Array squared_means = expected_.array().square().rowwise().sum();
  for (Index k = 0; k < shifts_.count; ++k) {
    for (Index i = 0; i < count_; ++i) {
      variances_(k, i) = std::max(variances_(k, i) - squared_means(row(i, k)), 0.0);
    }
  }
}

// As if the units' shares were equal.
double Table::noise_skewness(Index i) const {
  const Array root = expected_.row(ones_row()).transpose().array();
  const Array first = expected_.row(row(i, centre_)).transpose().array();
  const Array second = expected_.row(square_row(i)).transpose().array();
  const double third =
      (squares_.values * influences_.row(row(i, centre_)).transpose().array().cube()).sum() +
      (first * (2 * first.square() / root - 3 * second)).sum();
  const double share = squares_.values.sum() / distributions_[kUsual].values.sum();
  const double skewness = share * third / std::pow(covariance_(i, i), 1.5);
  return std::isfinite(skewness) ? skewness : 0;
}

void Table::describe_centre() {
  const Matrix influences = influences_.middleRows(row(0, centre_), count_);
  const Matrix expected = expected_.middleRows(row(0, centre_), count_);
  covariance_ = weighted_squares(influences.transpose(), squares_.values) -
                multiply(expected, expected.transpose());
  for (Index i = 0; i < count_; ++i) {
    const Array own = influences.row(i).transpose().array();
    if (indicators_[i].kind != IndicatorKind::kQuantile) skewness_(i) = noise_skewness(i);
    if (indicators_[i].adds()) continue;
    const Index other = denominator_row(i);
    ratio_bias_(i) = expected.row(i).dot(expected_.row(other)) -
                     (squares_.values * own * influences_.row(other).transpose().array()).sum();
  }
  if (setting_.errors.replicates() > 0) {
    replicate_effects_ = units_.lattice.replicate_effects(influences, squares_.first);
  }
  // No replicate may take away more of the poor than there are, however far out the line lies.
  for (Index i = 0; i < replicate_effects_.cols(); ++i) {
    const double largest = replicate_effects_.col(i).cwiseAbs().maxCoeff();
    const double value = std::max(values_[kUsual](centre_, i), 0.0);
    if (indicators_[i].kind == IndicatorKind::kPoverty && largest > value) {
      replicate_effects_.col(i) *= value / largest;
    }
  }
}

void Table::read_indicator(Index i, const Array& position, IndicatorMoments& found) const {
  // Between two shifts: a cubic for the value, and lines for the rest.
  struct Interval {
    std::array<double, 4> value;
    std::array<double, 2> scale, curve, stretch, sd;
  };
  // A positive quintile ratio changes by factors, and is read in logs.
  const bool logged = indicators_[i].kind == IndicatorKind::kQuintileRatio &&
                      std::all_of(values_.begin(), values_.end(), [i](const Matrix& values) {
                        return (values.col(i).array() > 0.01).all();
                      });
  const auto column = [&](Variant variant) {
    const Array values = values_[variant].col(i).array() + ratio_bias_(i);
    return logged ? Array(values.log()) : values;
  };
  const Array usual = column(kUsual);
  const Array scale = (column(kWide) - column(kNarrow)) / (2 * scale_step_);
  const Array curve = ((column(kWide) + column(kNarrow)) / 2 - usual) / (scale_step_ * scale_step_);
  const Array stretch = (column(kStretched) - usual) / kStretch;
  Array sd = variances_.col(i).array().sqrt();
  const double per_sd = sd(centre_) > 0 ? 1 / sd(centre_) : 0;
  if (logged) sd /= usual.exp();
  std::vector<Interval> intervals(shifts_.count);
  for (Index k = 1; k + 2 < shifts_.count; ++k) {
    const auto line = [k](const Array& a) { return std::array{a(k), a(k + 1) - a(k)}; };
    const double bend = (usual(k + 1) + usual(k - 1)) / 2 - usual(k);
    const double twist = (usual(k + 2) - usual(k - 1)) / 6 - (usual(k + 1) - usual(k)) / 2;
    intervals[k] = {{usual(k), usual(k + 1) - usual(k) - bend - twist, bend, twist},
                    line(scale),
                    line(curve),
                    line(stretch),
                    line(sd)};
  }
  const bool poverty = indicators_[i].kind == IndicatorKind::kPoverty;
  const Index replicates = replicate_effects_.rows();
  const double per_value = usual(centre_) > 0 ? 1 / usual(centre_) : 0;
  for (Index s = 0, replicate = 0; s < position.size(); ++s) {
    const auto k = static_cast<Index>(position(s));
    const double r = position(s) - static_cast<double>(k);
    const Interval& at = intervals[k];
    const auto along = [r](const std::array<double, 2>& line) { return line[0] + r * line[1]; };
    const double wider = units_.log_scale(s) - log_scale_;
    double mean = at.value[0] + r * (at.value[1] + r * (at.value[2] + r * at.value[3])) +
                  wider * (along(at.scale) + wider * along(at.curve)) +
                  units_.stretch(s) * along(at.stretch);
    const double noise = along(at.sd);
    if (replicates > 0) {
      // The errors' distribution matters in step with their noise, and never takes a share below 0.
      const double size = poverty ? std::min(noise * per_sd, mean * per_value) : noise * per_sd;
      // As ErrorModel::replicate_of(), without a division.
      while ((replicate + 1) * position.size() <= s * replicates) ++replicate;
      mean += size * replicate_effects_(replicate, i);
    }
    found.mean(s, i) = poverty ? std::max(mean, 0.0) : mean;
    found.variance(s, i) = noise * noise;
  }
  if (logged) {
    found.mean.col(i) = found.mean.col(i).array().exp().matrix();
    found.variance.col(i).array() *= found.mean.col(i).array().square();
  }
}

IndicatorMoments Table::read() const {
  const Index draws = units_.shift.size();
  IndicatorMoments found{Matrix(draws, count_), Matrix(draws, count_),
                         Matrix::Identity(count_, count_), skewness_};
  const Array position =
      ((units_.shift / setting_.errors.step() - static_cast<double>(shifts_.first)) /
       static_cast<double>(shifts_.stride))
          .max(1)
          .min(static_cast<double>(shifts_.count - 2) - 1e-9);
  for (Index i = 0; i < count_; ++i) {
    read_indicator(i, position, found);
    for (Index j = 0; j < i; ++j) {
      const double correlation =
          covariance_(i, j) / std::sqrt(covariance_(i, i) * covariance_(j, j));
      found.correlation(i, j) = found.correlation(j, i) =
          std::isfinite(correlation) ? correlation : 0;
    }
  }
  return found;
}

}  // namespace

IndicatorMoments tabulated_moments(const IndicatorSetting& setting,
                                   const std::vector<Indicator>& indicators, const CensusArea& area,
                                   const MovingUnits& units) {
  return Table(setting, indicators, area, units).read();
}

}  // namespace areawise::unit
