#include "eblup/estimators.h"

#include <cmath>
#include <map>

#include "eblup/global_search.h"
#include "support/constants.h"
#include "support/roots.h"

namespace areawise {
namespace {

double residual_df(const PlainTotals& plain) {
  return plain.areas - static_cast<double>(plain.products.rows() - 1);
}

// No less than the residual sum of squares of ordinary least squares.
double residual_ceiling(const PlainTotals& plain) {
  return std::max(plain.products(plain.products.rows() - 1, plain.products.rows() - 1), 0.0);
}

// Minus twice the adjusted log-likelihood. The determinants are concave in A; the residual sum
// and both adjustments are convex.
SplitValue deviance(const Evidence& evidence, const Estimator& estimator, double a) {
  const bool restricted = estimator.criterion == Criterion::kResidualLikelihood;
  const Totals totals = evidence.totals(a);
  const Regression regression(totals.first);
  SplitValue split{log_determinant(totals, regression, restricted),
                   totals.precision - (restricted ? regression.leverage_sum(totals.second) : 0),
                   regression.residual_sum(totals.first), -regression.residual_sum(totals.second)};
  if (estimator.adjustment == Adjustment::kLiLahiri) {
    split.convex -= 2 * std::log(a);
    split.convex_slope -= 2 / a;
  } else if (estimator.adjustment == Adjustment::kYoshimoriLahiri) {
    const double shrinkage = a * totals.precision;
    const double slope = totals.precision - a * totals.squared_precision;
    const double power = 2 / evidence.plain.areas;
    split.convex -= power * std::log(std::atan(shrinkage));
    split.convex_slope -= power * slope / ((1 + square(shrinkage)) * std::atan(shrinkage));
  }
  return split;
}

// The slope of the deviance exceeds df / (A + max D) - pull / A - RSS / A^2, which is positive
// beyond the root of a quadratic. An adjustment makes the slope negative near zero.
SearchRange search_range(const Evidence& evidence, const Estimator& estimator) {
  const PlainTotals& plain = evidence.plain;
  const bool restricted = estimator.criterion == Criterion::kResidualLikelihood;
  const double pull = estimator.adjustment == Adjustment::kLiLahiri          ? 2
                      : estimator.adjustment == Adjustment::kYoshimoriLahiri ? 2 / plain.areas
                                                                             : 0;
  const double lead = (restricted ? residual_df(plain) : plain.areas) - pull;
  if (lead <= 0) throw std::domain_error("too few areas for the estimator");
  const double rss = residual_ceiling(plain);
  const double half = (pull * plain.largest + rss) / (2 * lead);
  const double root = half + std::sqrt(square(half) + rss * plain.largest / lead);
  // A power of two, so that searches on nearly equal data visit the same points.
  const double upper = std::exp2(std::ceil(std::log2(1.01 * root)));
  if (pull == 0) return {0, upper, plain.smallest};
  return {0.05 * pull * plain.smallest / plain.areas, upper, 0};
}

double solve_fay_herriot(const Evidence& evidence) {
  const double df = residual_df(evidence.plain);
  const double shift = evidence.plain.smallest;
  // On log scales the equation is nearly linear.
  const auto excess = [&](double log_total) {
    const Matrix products = evidence.totals(std::max(std::exp(log_total) - shift, 0.0)).first;
    return std::log(Regression(products).residual_sum(products) / df + 1e-300);
  };
  const Point left{std::log(shift), excess(std::log(shift))};
  if (left.y <= 0) return 0;
  const double right = std::log(1.01 * residual_ceiling(evidence.plain) / df + shift);
  return std::max(std::exp(find_root(excess, left, {right, excess(right)}, 1e-13)) - shift, 0.0);
}

double solve_prasad_rao(const PlainTotals& plain) {
  const Regression ordinary(plain.products);
  const double noise = plain.variance - ordinary.leverage_sum(plain.variance_products);
  return std::max((ordinary.residual_sum(plain.products) - noise) / residual_df(plain), 0.0);
}

// Exact areas that the regression can pass through make the deviance fall like log(A) toward zero,
// without limit. The search then starts beyond that spike, if the deviance ever turns down again.
double maximise_likelihood(const Evidence& evidence, const Estimator& estimator,
                           const Basis& basis) {
  const auto objective = [&](double a) { return deviance(evidence, estimator, a); };
  SearchRange range = search_range(evidence, estimator);
  double a = basis.weight_cap();
  if (evidence.plain.smallest <= basis.variance_floor() && a * objective(a).slope() > 0.5) {
    while (a < range.upper && objective(a).slope() >= 0) a *= 1.25;
    if (a < range.upper) range.lower = a;
  }
  return global_minimum(objective, range);
}

double estimate_model_variance(const Evidence& evidence, const Estimator& estimator,
                               const Basis& basis) {
  switch (estimator.criterion) {
    case Criterion::kFixed:
      return estimator.fixed_variance;
    case Criterion::kFayHerriot:
      return solve_fay_herriot(evidence);
    case Criterion::kPrasadRao:
      return solve_prasad_rao(evidence.plain);
    default:
      return maximise_likelihood(evidence, estimator, basis);
  }
}

struct Accuracy {
  double variance;
  double bias;
};

// Prasad and Rao (1990), Datta and Lahiri (2000), Datta, Rao and Smith (2005), Li and Lahiri
// (2010).
Accuracy accuracy(const Estimator& estimator, const PlainTotals& plain, const Totals& totals,
                  const Regression& regression, double a) {
  const double m = plain.areas;
  const double information = totals.squared_precision;
  const double pull = estimator.adjustment == Adjustment::kLiLahiri ? 2 / a : 0;
  switch (estimator.criterion) {
    case Criterion::kResidualLikelihood:
      return {2 / information, pull / information};
    case Criterion::kProfileLikelihood:
      return {2 / information, (pull - regression.leverage_sum(totals.second)) / information};
    case Criterion::kFayHerriot:
      return {2 * m / square(totals.precision),
              2 * (m * information / square(totals.precision) - 1) / totals.precision};
    case Criterion::kPrasadRao:
      return {2 * (m * a * a + 2 * a * plain.variance + plain.squared_variance) / (m * m), 0};
    default:
      return {0, 0};
  }
}

}  // namespace

Estimator estimator_named(const std::string& method, double fixed_variance) {
  static const std::map<std::string, std::pair<Criterion, Adjustment>> methods{
      {"reml", {Criterion::kResidualLikelihood, Adjustment::kNone}},
      {"ml", {Criterion::kProfileLikelihood, Adjustment::kNone}},
      {"fh", {Criterion::kFayHerriot, Adjustment::kNone}},
      {"pr", {Criterion::kPrasadRao, Adjustment::kNone}},
      {"amrl", {Criterion::kResidualLikelihood, Adjustment::kLiLahiri}},
      {"ampl", {Criterion::kProfileLikelihood, Adjustment::kLiLahiri}},
      {"amrl_yl", {Criterion::kResidualLikelihood, Adjustment::kYoshimoriLahiri}},
      {"ampl_yl", {Criterion::kProfileLikelihood, Adjustment::kYoshimoriLahiri}},
      {"fixed", {Criterion::kFixed, Adjustment::kNone}}};
  const auto& [criterion, adjustment] = methods.at(method);
  return {criterion, adjustment, fixed_variance};
}

Evidence evidence_of(const MomentTable& table) {
  return {[&table](double a) { return totals_at(table, a); }, plain_totals(table)};
}

Parameters estimate_parameters(const Evidence& evidence, const Estimator& estimator,
                               const Basis& basis) {
  double a = estimate_model_variance(evidence, estimator, basis);
  // A maximum this small comes from the floor under zero variances, not from the data.
  const bool can_vanish =
      estimator.adjustment == Adjustment::kNone && estimator.criterion != Criterion::kFixed;
  if (can_vanish && a < 10 * basis.variance_floor()) a = 0;
  const Totals totals = evidence.totals(a);
  const Regression regression(totals.first);
  const Accuracy moments = accuracy(estimator, evidence.plain, totals, regression, a);
  if (!std::isfinite(a + moments.variance + moments.bias)) {
    throw std::overflow_error("the model variance overflows");
  }
  return {a, moments.variance, moments.bias, basis.start + regression.beta,
          regression.covariance.value};
}

}  // namespace areawise
