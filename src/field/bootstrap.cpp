#include "field/bootstrap.h"

#include <stdexcept>

namespace areawise {
namespace {

// Replicates are summed a batch at a time, in order, so that threads cannot change the rounding.
constexpr Index kBatch = 32;
// Far below the noise between replicates.
constexpr double kRefitTolerance = 1e-3;

// An area's error follows its variable, so the order of the rows does not matter.
Vector simulate_errors(const FieldModel& model, const Vector& weight, const Random& random) {
  Matrix noise = Matrix::Zero(model.rows(), 1);
  for (Index i = 0; i < noise.rows(); ++i) {
    if (weight[i] > 0) noise(i) = random.branch(model.area_variable(i)).normal();
  }
  return sampling_errors(model, weight, noise);
}

}  // namespace

FieldBootstrap bootstrap_field(const FieldModel& model, const Sites& sites,
                               const Vector& parameters, bool restricted, Search search,
                               const Control& control, bool known, MatrixOutput refits,
                               MatrixOutput scores) {
  search.tolerance = kRefitTolerance;
  const Index count = refits.cols();
  FieldBootstrap sums{Vector::Zero(model.rows()), Vector::Zero(model.rows())};
  FieldCrew crew(model);
  for (Index first = 0; first < count; first += kBatch) {
    const Index size = std::min(kBatch, count - first);
    Matrix variances = Matrix::Zero(model.rows(), size);
    Matrix changes = variances;
    const auto share = [&](Index done) {
      return static_cast<double>(done) / static_cast<double>(count);
    };
    crew.run(size, control.stage(share(first), share(first + size)), [&](Field& field, Task& task) {
      const Index b = first + task.index();
      const Random random(control.seed, Stream::kReplicate, b);
      Matrix noise(model.joint.size(), 1);
      fill_normal(random, noise.col(0));
      field.set_parameters(parameters);
      const Vector truth = model.to_rows(field.prior_draws(noise));
      const Sites data{truth + simulate_errors(model, sites.weight, random), sites.weight};
      field.condition(data);
      const Vector best = field.means();
      try {
        if (known) {
          field.set_parameters(refits.col(b));
          field.condition(data);
        } else {
          refits.col(b) =
              estimate_parameters(field, data, restricted, parameters, search, Effort::kQuick)
                  .parameters;
        }
      } catch (const std::domain_error&) {
        refits.col(b).setConstant(std::numeric_limits<double>::quiet_NaN());
        return;
      }
      const Vector variance = field.variances().total();
      variances.col(task.index()) = variance;
      changes.col(task.index()) = (field.means() - best).array().square();
      scores.row(b) = (truth - field.means()).array() / variance.array().sqrt().max(1e-300);
    });
    sums.mean_variance += variances.rowwise().sum();
    sums.mean_change += changes.rowwise().sum();
  }
  const auto fitted = static_cast<double>(refits.row(0).array().isFinite().count());
  return {sums.mean_variance / fitted, sums.mean_change / fitted};
}

}  // namespace areawise
