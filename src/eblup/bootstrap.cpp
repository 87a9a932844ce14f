#include "eblup/bootstrap.h"

#include <optional>

#include "eblup/prediction.h"
#include "support/product.h"
#include "support/random.h"
#include "support/sorter.h"

namespace areawise {
namespace {

struct Simulated {
  Array truth;
  Array y;  // zero outside the fit
};

Simulated simulate(const Control& control, Index replicate, const Eigen::Ref<const Vector>& streams,
                   double model_variance, const Array& error_sd) {
  const Random source(control.seed, Stream::kReplicate, replicate);
  const double effect_sd = std::sqrt(model_variance);
  Simulated data{Array(streams.size()), Array(streams.size())};
  for (Index i = 0; i < streams.size(); ++i) {
    Random random = source.branch(static_cast<Index>(streams(i)));
    data.truth(i) = effect_sd * random.normal();
    data.y(i) = std::isnan(error_sd(i)) ? 0 : data.truth(i) + error_sd(i) * random.normal();
  }
  return data;
}

// g1 + g2 + 2 g3 stays well above zero when A is estimated as zero, which g1 does not.
Array pivot_scale(const TargetBlock& block, const Blup& blup, const Parameters& parameters) {
  Array mse = blup.g1 + blup.g2;
  for (Index i = 0; i < mse.size(); ++i) {
    mse(i) += 2 * g3(parameters, block.variance(i), blup.synthetic_weight(i));
  }
  return mse.sqrt();
}

}  // namespace

std::vector<BootstrapReplicate> refit_replicates(const Sample& sample, const VectorView& streams,
                                                 const Basis& basis, const Estimator& estimator,
                                                 double model_variance, Index count,
                                                 const Control& control) {
  const Index areas = sample.y.size();
  const Index rank = basis.rank();
  const Matrix x = basis.rows(sample.x, 0, areas);
  const Array error_sd = sample.variance.array().sqrt();
  const Array variance = sample.variance.array().max(basis.variance_floor());
  const Array start_weight = basis.weight_cap() / variance.max(basis.weight_cap());
  std::vector<std::optional<BootstrapReplicate>> attempts(count);
  run_tasks(count, control, [&](Task& task) {
    Vector y = simulate(control, task.index(), streams, model_variance, error_sd).y;
    Basis own = basis;
    for (Index j = 0; j < rank; ++j)
      own.start(j) = (x.col(j).array() * start_weight * y.array()).sum();
    multiply_add(x, -own.start, y);
    MomentTableBuilder builder(rank + 1);
    Matrix rows;
    for_each_block(areas, [&](Index first, Index size) {
      rows.resize(size, rank + 1);
      rows << x.middleRows(first, size), y.segment(first, size);
      builder.add(rows, variance.segment(first, size));
    });
    const MomentTable table = builder.finish();
    try {
      attempts[task.index()] = {task.index(),
                                estimate_parameters(evidence_of(table), estimator, own),
                                own.start + regression_at(table, model_variance).beta};
    } catch (const std::exception&) {
      attempts[task.index()].reset();
    }
  });
  std::vector<BootstrapReplicate> replicates;
  for (auto& attempt : attempts) {
    if (attempt) replicates.push_back(std::move(*attempt));
  }
  return replicates;
}

// Under normality the MSE is g1 + g2 at the true A plus the mean squared distance between the EBLUP
// and the BLUP (Kackar and Harville), which is far less noisy to simulate than the error itself.
// The correction is the bootstrap bias of g1 + g2 (Butar and Lahiri).
Matrix bootstrap_areas(const Targets& targets, const VectorView& streams, const Basis& basis,
                       const Parameters& fitted, const std::vector<BootstrapReplicate>& replicates,
                       double level, const Control& control) {
  const auto size = static_cast<Index>(replicates.size());
  Matrix result(targets.size(), 5);
  run_blocks(targets.size(), columns_per_task(size), control, [&](Index first, Index count) {
    TargetBlock block(targets, basis, first, count);
    const Blup truth = best_predictor(block, fitted.model_variance, fitted.beta, fitted.covariance);
    const Matrix loading = block.loading(truth.synthetic_weight);
    const Array error_sd = block.variance.sqrt();
    Array distance = Array::Zero(count);
    Array naive = Array::Zero(count);
    Matrix pivots(size, count);
    for (Index r = 0; r < size; ++r) {
      const Parameters& estimated = replicates[r].estimated;
      const Simulated data = simulate(control, replicates[r].number, streams.segment(first, count),
                                      fitted.model_variance, error_sd);
      block.y = data.y;
      const Blup blup =
          best_predictor(block, estimated.model_variance, estimated.beta, estimated.covariance);
      distance += (blup.mean - truth.shrinkage * data.y -
                   multiply(loading, replicates[r].known_variance_beta).array())
                      .square();
      naive += blup.g1 + blup.g2;
      const Array scale = pivot_scale(block, blup, estimated);
      pivots.row(r) = (scale > 0).select((data.truth - blup.mean) / scale, 0);
    }
    auto rows = result.middleRows(first, count);
    rows.col(0) = truth.g1 + truth.g2 + distance / static_cast<double>(size);
    rows.col(1) = naive / static_cast<double>(size) - truth.g1 - truth.g2;
    rows.col(2) = pivot_scale(block, truth, fitted);
    Sorter sorter;
    for (Index i = 0; i < count; ++i) {
      sorter.sort(pivots.col(i).data(), size);
      rows(i, 3) = sorter.quantile((1 - level) / 2);
      rows(i, 4) = sorter.quantile((1 + level) / 2);
    }
  });
  return result;
}

}  // namespace areawise
