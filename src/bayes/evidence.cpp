#include "bayes/evidence.h"

#include "support/chebyshev.h"
#include "support/constants.h"
#include "support/elementary.h"
#include "support/legendre.h"
#include "support/product.h"
#include "support/sorter.h"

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
  std::sort(breaks.begin(), breaks.end(), nan_last);
  Index at = 0;
  for (std::size_t k = 1; k < breaks.size(); ++k) {
    for_each_legendre_node(breaks[k - 1], breaks[k], [&](double node, double node_weight) {
      nodes(at) = node;
      weights(at++) = node_weight;
    });
  }
}

// One area's log density, as a function of the regression's mean and the model variance.
class AreaDensity {
 public:
  AreaDensity(const Model& model, const Errors& all, const ErrorParts& parts, Index area)
      : model_(model),
        area_(area),
        precisions_(all.precision(area) * parts.precision.row(area)),
        constants_(parts.constant.row(area)),
        errors_{Array::Constant(kNodes, all.y(area)), Array(kNodes), {}},
        weights_(kNodes),
        terms_(constants_.size()) {
    if (!all.are_normal()) errors_.exponent.setConstant(kNodes, all.exponent(area));
    points_.eta.resize(kNodes);
  }

  double operator()(double mean, double variance) {
    place_nodes(mean, variance, model_.working_y(area_), model_.working_variance(area_),
                points_.eta, weights_);
    mean_.setConstant(kNodes, mean);
    for (Index k = 0; k < terms_.size(); ++k) {
      errors_.precision.setConstant(precisions_[k]);
      points_.evaluate(model_.sampling, errors_, mean_,
                       Effects::with_variance(variance, model_.effects_df));
      const double peak = points_.log_density.maxCoeff();
      points_.log_density -= peak;
      exp_in_place(points_.log_density.data(), kNodes);
      terms_[k] = constants_[k] + peak +
                  std::log((weights_ * points_.log_density).sum() / std::sqrt(variance));
    }
    if (terms_.size() == 1) return terms_[0];
    const double top = terms_.maxCoeff();
    return top + std::log((terms_ - top).exp().sum());
  }

 private:
  const Model& model_;
  Index area_;
  Array precisions_, constants_;
  Errors errors_;
  Points points_;
  Array weights_, mean_, terms_;
};

// The draws of the mean and of log A cover a small range, on which the log density is smooth. It is
// interpolated on finer and finer grids, for as long as they have far fewer nodes than there are
// draws. The tolerance is on the last terms, and the error is well below it.
constexpr Index kCoarsestMeans = 8;
constexpr Index kCoarsestVariances = 6;
constexpr Index kDrawsPerNode = 3;
constexpr double kLastTerms = 1e-5;

std::vector<ChebyshevAxis> variance_axes(const Array& variances) {
  std::vector<ChebyshevAxis> axes;
  for (const Index k : {1, 2, 4}) {
    const Index nodes = k * kCoarsestMeans * k * kCoarsestVariances;
    if (kDrawsPerNode * nodes > variances.size()) break;
    axes.emplace_back(variances.log(), k * kCoarsestVariances);
  }
  return axes;
}

bool interpolate_density(AreaDensity& density, const Array& means, const ChebyshevAxis& variances,
                         const Eigen::Ref<Vector>& result) {
  const ChebyshevAxis axis(means, variances.size() / kCoarsestVariances * kCoarsestMeans);
  Matrix values(axis.size(), variances.size());
  for (Index k = 0; k < values.cols(); ++k) {
    const double variance = std::exp(variances.nodes()[k]);
    for (Index j = 0; j < values.rows(); ++j) values(j, k) = density(axis.nodes()[j], variance);
  }
  return interpolate(values, axis, variances, kLastTerms, result);
}

void normal_densities(const Array& gaps, const Array& variances, double sampling_variance,
                      double constant, Eigen::Ref<Vector> result) {
  result = 1 + variances / sampling_variance;
  log_in_place(result.data(), result.size());
  result =
      constant + (kLogTwoPi - result.array() - gaps.square() / (variances + sampling_variance)) / 2;
}

}  // namespace

void integrate_effects(const Model& model, const ErrorParts& parts,
                       const ParameterDraws& parameters, const Control& control,
                       MatrixOutput log_densities) {
  const Errors all = model.errors();
  const bool normal = model.sampling == Sampling::kIdentity && std::isinf(model.lowest_df());
  const std::vector<ChebyshevAxis> axes = variance_axes(parameters.variance);
  const Index draws = log_densities.rows();
  run_tasks(model.areas(), control, [&](Task& task) {
    const Index i = task.index();
    const Array means =
        model.offset(i) + multiply(parameters.beta, model.x.row(i).transpose()).array();
    if (normal) {
      return normal_densities(model.y(i) - means, parameters.variance, model.variance(i),
                              parts.constant(i, 0), log_densities.col(i));
    }
    AreaDensity density(model, all, parts, i);
    for (const ChebyshevAxis& variances : axes) {
      if (interpolate_density(density, means, variances, log_densities.col(i))) return;
    }
    for (Index s = 0; s < draws; ++s) {
      if (s % kBlockRows == 0) task.reach(static_cast<double>(s) / static_cast<double>(draws));
      log_densities(s, i) = density(means(s), parameters.variance(s));
    }
  });
}

}  // namespace areawise
