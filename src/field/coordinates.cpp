#include "field/coordinates.h"

#include <utility>

#include "support/constants.h"

namespace areawise {
namespace {

// Of the prior's log density in the log of the variance; the bend has its sign turned.
struct PriorShape {
  double slope;
  double bend;
};

PriorShape prior_shape(const VariancePrior& prior, double variance) {
  const auto at = [&](double step) { return prior.log_density(std::log(variance) + step); };
  return {(at(1e-3) - at(-1e-3)) / 2e-3, (2 * at(0) - at(1e-3) - at(-1e-3)) / 1e-6};
}

// The logs of the variances, and the logits of the correlations within their ranges. The data tell
// the sum of BYM2's two variances far better than either, so those have their sum and ratio.
class EffectCoordinates : public Coordinates {
 public:
  EffectCoordinates(const FieldModel& model, const FieldPrior& prior)
      : model_(model), prior_(prior), effects_(model.effect_count()) {}

  Vector parameters(const Vector& point) const override {
    Vector values = point.array().exp();
    if (const Index j = prior_.paired; j > 0) {
      values[j - 1] /= 1 + values[j];
      values[j] *= values[j - 1];
    }
    for (Index j = effects_; j < point.size(); ++j) {
      values[j] = lowest(j) + (highest(j) - lowest(j)) / (1 + std::exp(-point[j]));
    }
    return values;
  }

  Vector point(const Vector& values) const override {
    Vector logs(values.size());
    for (Index j = 0; j < logs.size(); ++j) {
      logs[j] =
          std::log(j < effects_ ? values[j] : (values[j] - lowest(j)) / (highest(j) - values[j]));
    }
    if (const Index j = prior_.paired; j > 0) {
      logs[j] -= logs[j - 1];
      logs[j - 1] = std::log(values[j - 1] + values[j]);
    }
    return logs;
  }

  double penalty(const Vector& values) const override {
    const Array groups = values.head(prior_.groups);
    const Array own = values.segment(prior_.groups, effects_ - prior_.groups);
    const double total = groups.sum() + own.sum();
    if (total > prior_.largest) return kInfinity;
    double log_density = prior_.total.log_density(std::log(total)) + std::log(own.sum() / total) +
                         (own / own.sum()).log().sum() - (own.sum() / groups).log1p().sum() / 2;
    for (Index j = effects_; j < values.size(); ++j) {
      log_density += std::log((values[j] - lowest(j)) * (highest(j) - values[j]));
    }
    return -2 * log_density;
  }

  Slope add_penalty(Slope slope, const Vector& values) const override {
    const Index groups = prior_.groups;
    const double total = values.head(effects_).sum();
    const double own = values.segment(groups, effects_ - groups).sum();
    const Array pulls = (values.head(groups).array() + own).inverse();
    const PriorShape shape = prior_shape(prior_.total, total);
    slope.gradient.head(effects_).array() -= 2 * (shape.slope - 1) / total;
    slope.gradient.head(groups).array() += pulls;
    slope.gradient.segment(groups, effects_ - groups).array() +=
        pulls.sum() + 2 * static_cast<double>(effects_ - groups - 1) / own;
    slope.curvature.topLeftCorner(effects_, effects_).array() += 2 * shape.bend / total / total;
    const auto add_barrier = [&](Index j, double wall) {
      const double strength = j < groups ? 1 : 2;
      slope.gradient[j] -= strength / (values[j] - wall);
      slope.curvature(j, j) += strength / std::pow(values[j] - wall, 2);
    };
    for (Index j = 0; j < values.size(); ++j) {
      add_barrier(j, j < effects_ ? 0 : lowest(j));
      if (j >= effects_) add_barrier(j, highest(j));
    }
    return slope;
  }

 private:
  double lowest(Index j) const { return model_.effect(model_.owner(j)).lowest; }
  double highest(Index j) const { return model_.effect(model_.owner(j)).highest; }

  const FieldModel& model_;
  FieldPrior prior_;
  Index effects_;
};

// The logs of the variances, and atanh of each partial correlation given the earlier outcomes.
// Under a uniform correlation matrix those are independent betas (Lewandowski, Kurowicka and Joe).
class OutcomeCoordinates : public Coordinates {
 public:
  OutcomeCoordinates(Index outcomes, const FieldPrior& prior) : outcomes_(outcomes), prior_(prior) {
    Matrix shapes(outcomes, outcomes);
    for (Index j = 0; j < outcomes; ++j) shapes.col(j).fill(static_cast<double>(outcomes - j) / 2);
    beta_shapes_ = pack_covariance(shapes);
  }

  Vector parameters(const Vector& point) const override {
    const Matrix angles = unpack_covariance(point, outcomes_);
    Matrix root = Matrix::Zero(outcomes_, outcomes_);
    for (Index i = 0; i < outcomes_; ++i) {
      double left = std::exp(point[i] / 2);
      for (Index j = 0; j < i; ++j) {
        root(i, j) = left * std::tanh(angles(i, j));
        left /= std::cosh(angles(i, j));
      }
      root(i, i) = left;
    }
    return pack_covariance(root * root.transpose());
  }

  Vector point(const Vector& values) const override {
    Matrix left = unpack_covariance(values, outcomes_);
    Matrix angles = left.diagonal().array().log().matrix().asDiagonal();
    for (Index j = 0; j < outcomes_; ++j) {
      const Vector column = left.col(j) / std::sqrt(left(j, j));
      for (Index i = j + 1; i < outcomes_; ++i) {
        angles(i, j) = std::atanh(column[i] / std::sqrt(left(i, i)));
      }
      left -= column * column.transpose();
    }
    return pack_covariance(angles);
  }

  double penalty(const Vector& values) const override {
    if (values.head(outcomes_).maxCoeff() > prior_.largest) return kInfinity;
    const Vector at = point(values);
    double log_density = 0;
    for (Index j = 0; j < at.size(); ++j) {
      log_density += j < outcomes_ ? prior_.total.log_density(at[j])
                                   : -2 * beta_shapes_[j] * std::log(std::cosh(at[j]));
    }
    return -2 * log_density;
  }

  // The curvatures are those of barriers at a variance of zero and at partial correlations of one.
  Slope add_penalty(Slope slope, const Vector& values) const override {
    const Vector at = point(values);
    const Matrix forward = slopes(at);
    // That matrix is triangular, so the rows of its inverse follow in turn.
    Matrix back = Matrix::Identity(at.size(), at.size());
    for (Index j = 0; j < at.size(); ++j) {
      for (Index k = 0; k < j; ++k) back.col(j) -= forward(j, k) * back.col(k);
      back.col(j) /= forward(j, j);
      PriorShape shape{};
      if (j < outcomes_) {
        shape = prior_shape(prior_.total, values[j]);
        shape.bend += 1;
      } else {
        const double partial = std::tanh(at[j]);
        shape = {-2 * beta_shapes_[j] * partial, 2 * beta_shapes_[j] * (1 + partial * partial)};
      }
      slope.gradient -= 2 * shape.slope * back.col(j);
      slope.curvature += 2 * shape.bend * back.col(j) * back.col(j).transpose();
    }
    return slope;
  }

 private:
  Index outcomes_;
  FieldPrior prior_;
  Vector beta_shapes_;
};

}  // namespace

Matrix Coordinates::slopes(const Vector& point) const {
  Matrix result(point.size(), point.size());
  for (Index j = 0; j < point.size(); ++j) {
    const Vector step = 1e-4 * Vector::Unit(point.size(), j);
    result.col(j) = (parameters(point + step) - parameters(point - step)) / 2e-4;
  }
  return result;
}

std::unique_ptr<Coordinates> make_coordinates(const FieldModel& model, const FieldPrior& prior) {
  if (model.outcomes > 1) return std::make_unique<OutcomeCoordinates>(model.outcomes, prior);
  return std::make_unique<EffectCoordinates>(model, prior);
}

}  // namespace areawise
