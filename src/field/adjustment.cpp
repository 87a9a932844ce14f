#include "field/adjustment.h"

namespace areawise {
namespace {

// Visits each adjusted variance's place, its value, and the slopes of its log in the parameters.
template <typename Visit>
void for_each_variance(const VarianceAdjustment& adjustment, const FieldModel& model,
                       const Vector& parameters, Visit visit) {
  for (const Effect& effect : model.effects) {
    for (Index k = 0; k < effect.outcomes; ++k) {
      const Index place = effect.first_variance + k;
      if (adjustment.power[place] == 0 && adjustment.noise[place] == 0) continue;
      const Vector column = invert(effect.covariance(parameters)).value.col(k);
      Vector slopes = Vector::Zero(parameters.size());
      slopes.segment(effect.first_parameter, effect.covariance_count()) =
          packed_trace_slopes(column * (column.transpose() / column[k]));
      visit(place, 1 / column[k], slopes);
    }
  }
}

double log_factor(const VarianceAdjustment& adjustment, Index place, double variance) {
  const double levels = adjustment.levels[place];
  const double noise = adjustment.noise[place];
  const double mild = noise > 0 ? std::log(std::atan(levels * variance / (variance + noise))) : 0;
  return adjustment.power[place] * std::log(variance) + mild / levels;
}

}  // namespace

double VarianceAdjustment::penalty(const FieldModel& model, const Vector& parameters) const {
  double total = 0;
  for_each_variance(*this, model, parameters, [&](Index place, double variance, const Vector&) {
    total -= 2 * log_factor(*this, place, variance);
  });
  return total;
}

Slope VarianceAdjustment::add_penalty(Slope slope, const FieldModel& model,
                                      const Vector& parameters) const {
  constexpr double kStep = 1e-4;
  const auto add = [&](Index place, double variance, const Vector& slopes) {
    const auto at = [&](double step) { return log_factor(*this, place, variance * (1 + step)); };
    const double bend = (2 * at(0) - at(kStep) - at(-kStep)) / (kStep * kStep);
    slope.gradient -= (at(kStep) - at(-kStep)) / kStep * slopes;
    slope.curvature += 2 * std::max(bend, 0.0) * slopes * slopes.transpose();
  };
  for_each_variance(*this, model, parameters, add);
  return slope;
}

Vector VarianceAdjustment::power_slopes(const FieldModel& model, const Vector& parameters) const {
  Vector total = Vector::Zero(parameters.size());
  for_each_variance(*this, model, parameters, [&](Index place, double, const Vector& slopes) {
    total += power[place] * slopes;
  });
  return total;
}

}  // namespace areawise
