#include "bayes/evidence.h"

#include "support/elementary.h"
#include "support/legendre.h"
#include "support/product.h"

namespace areawise {
namespace {

// The integrand can peak at the regression, at the direct estimate or between them, each with its
// own width, so the panels break at multiples of all three.
constexpr std::array<double, 9> kBreaks{-400, -40, -9, -3, 0, 3, 9, 40, 400};
constexpr Index kNodes = 8 * (3 * kBreaks.size() - 1);

void place_nodes(double mean, double variance, double y, double y_variance, Array& nodes,
                 Array& weights) {
  const double weight = variance / (variance + y_variance);
  std::array<double, 3 * kBreaks.size()> breaks{};
  for (std::size_t k = 0; k < kBreaks.size(); ++k) {
    breaks[3 * k] = mean + kBreaks[k] * std::sqrt(variance);
    breaks[3 * k + 1] = y + kBreaks[k] * std::sqrt(y_variance);
    breaks[3 * k + 2] = mean + weight * (y - mean) + kBreaks[k] * std::sqrt(weight * y_variance);
  }
  std::sort(breaks.begin(), breaks.end());
  Index at = 0;
  for (std::size_t k = 1; k < breaks.size(); ++k) {
    for_each_legendre_node(breaks[k - 1], breaks[k], [&](double node, double node_weight) {
      nodes(at) = node;
      weights(at++) = node_weight;
    });
  }
}

}  // namespace

void integrate_effects(const Model& model, const ParameterDraws& parameters, const Control& control,
                       MatrixOutput log_integrals) {
  const Errors all = model.errors();
  const Index draws = log_integrals.rows();
  run_tasks(model.areas(), control, [&](Task& task) {
    const Index i = task.index();
    Errors errors{Array::Constant(kNodes, all.y(i)), Array::Constant(kNodes, all.precision(i)), {}};
    if (!all.are_normal()) errors.exponent.setConstant(kNodes, all.exponent(i));
    const Array means =
        model.offset(i) + multiply(parameters.beta, model.x.row(i).transpose()).array();
    Points points;
    points.eta.resize(kNodes);
    Array weights(kNodes);
    Array mean;
    for (Index s = 0; s < draws; ++s) {
      if (s % 4096 == 0) task.reach(static_cast<double>(s) / static_cast<double>(draws));
      const double variance = parameters.variance(s);
      place_nodes(means(s), variance, model.working_y(i), model.working_variance(i), points.eta,
                  weights);
      mean.setConstant(kNodes, means(s));
      points.evaluate(model.sampling, errors, mean,
                      Effects::with_variance(variance, model.effects_df));
      const double peak = points.log_density.maxCoeff();
      points.log_density -= peak;
      exp_in_place(points.log_density.data(), kNodes);
      log_integrals(s, i) = peak + std::log((weights * points.log_density).sum());
    }
  });
}

}  // namespace areawise
