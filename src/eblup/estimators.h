// The estimators of the model variance, each with its asymptotic variance and bias.
#ifndef AREAWISE_EBLUP_ESTIMATORS_H
#define AREAWISE_EBLUP_ESTIMATORS_H

#include <functional>
#include <string>

#include "regression/likelihood.h"

namespace areawise {

enum class Criterion { kResidualLikelihood, kProfileLikelihood, kFayHerriot, kPrasadRao, kFixed };
enum class Adjustment { kNone, kLiLahiri, kYoshimoriLahiri };

struct Estimator {
  Criterion criterion;
  Adjustment adjustment;
  double fixed_variance;
};

// `fixed_variance` is read only by the method "fixed".
Estimator estimator_named(const std::string& method, double fixed_variance);

// All that an estimator needs of the data.
struct Evidence {
  std::function<Totals(double)> totals;
  PlainTotals plain;
};

// Refers to the table, which must outlive it.
Evidence evidence_of(const MomentTable& table);

struct Parameters {
  double model_variance;
  double estimator_variance;
  double estimator_bias;
  Vector beta;  // in the basis
  Matrix covariance;
};

Parameters estimate_parameters(const Evidence& evidence, const Estimator& estimator,
                               const Basis& basis);

}  // namespace areawise

#endif
