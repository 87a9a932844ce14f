#include "eblup/jackknife.h"

#include <map>
#include <stdexcept>

#include "support/constants.h"
#include "support/product.h"

namespace areawise {
namespace {

constexpr Index kAreasPerTask = 128;

// The searches of neighbouring replicates visit mostly the same model variances.
class Downdater {
 public:
  explicit Downdater(const MomentTable& table) : table_(table), plain_(plain_totals(table)) {}

  Evidence without(const Vector& z, double variance) {
    const Matrix product = z * z.transpose();
    PlainTotals plain = plain_;
    plain.products -= product;
    plain.variance_products -= variance * product;
    plain.areas -= 1;
    plain.variance -= variance;
    plain.squared_variance -= square(variance);
    const auto totals = [this, product, variance](double a) {
      Totals sums = full(a);
      const double precision = 1 / (a + variance);
      sums.first -= precision * product;
      sums.second -= square(precision) * product;
      sums.log_variance += std::log(precision);
      sums.precision -= precision;
      sums.squared_precision -= square(precision);
      return sums;
    };
    return {totals, plain};
  }

 private:
  const Totals& full(double a) {
    auto found = known_.find(a);
    if (found == known_.end()) found = known_.emplace(a, totals_at(table_, a)).first;
    return found->second;
  }

  const MomentTable& table_;
  PlainTotals plain_;
  std::map<double, Totals> known_;
};

// For the few areas that dominate the cross-products, where downdating would lose accuracy.
Parameters refit_without(const Sample& sample, const Basis& basis, const Estimator& estimator,
                         Index area) {
  const Index kept = sample.y.size() - 1;
  Matrix rows(kept + 1, basis.rank() + 2);
  rows << basis.rows(sample.x, 0, kept + 1), sample.y, sample.variance;
  rows.row(area) = rows.row(kept);
  rows.conservativeResize(kept, Eigen::NoChange);
  const Sample rest{{rows.data(), kept, basis.rank()},
                    {rows.col(basis.rank()).data(), kept},
                    {rows.col(basis.rank() + 1).data(), kept}};
  const Basis own = orthogonalise(rest, false).basis;
  const MomentTable table = tabulate(rest, own);
  Parameters parameters = estimate_parameters(evidence_of(table), estimator, own);
  parameters.beta = multiply(own.rotation, parameters.beta);
  return parameters;
}

}  // namespace

JackknifeReplicates leave_each_out(const Sample& sample, const Basis& basis,
                                   const Estimator& estimator, const Parameters& full,
                                   const Control& control) {
  const Index rank = basis.rank();
  const Index areas = sample.y.size();
  const MomentTable table = tabulate(sample, basis);
  const Matrix tightest = regression_at(table, 0).covariance.value;
  const Matrix ordinary = Regression(plain_totals(table).products).covariance.value;
  Matrix changes(areas, rank + 1);
  std::vector<char> failed(areas);
  run_tasks((areas + kAreasPerTask - 1) / kAreasPerTask, control, [&](Task& task) {
    const Index first = task.index() * kAreasPerTask;
    const Index count = std::min(kAreasPerTask, areas - first);
    const Matrix z = basis.rows_with_residual(sample, first, count);
    const Array variance =
        sample.variance.segment(first, count).array().max(basis.variance_floor());
    const Array leverage = quadratic_forms(z.leftCols(rank), tightest) / variance;
    const Array plain_leverage = quadratic_forms(z.leftCols(rank), ordinary);
    Downdater downdater(table);
    for (Index i = 0; i < count; ++i) {
      task.reach(static_cast<double>(i) / static_cast<double>(count));
      const bool dominant = leverage(i) > (variance(i) < basis.weight_cap() ? 0.01 : 0.5) ||
                            variance(i) > 1e6 * basis.typical_variance;
      try {
        if (plain_leverage(i) > 1 - 1e-9) throw std::domain_error("a coefficient of its own");
        const Parameters rest =
            dominant
                ? refit_without(sample, basis, estimator, first + i)
                : estimate_parameters(downdater.without(z.row(i), variance(i)), estimator, basis);
        changes.row(first + i) << (rest.beta - full.beta).transpose(),
            rest.model_variance - full.model_variance;
      } catch (const std::exception&) {
        // The area's own contribution to the variance of beta stands in.
        const double share = 1 - 1 / static_cast<double>(areas);
        changes.row(first + i) << multiply(z.row(i).head(rank), full.covariance) /
                                      std::sqrt(share * (full.model_variance + variance(i))),
            0;
        failed[first + i] = 1;
      }
    }
  });
  JackknifeReplicates replicates{changes, {}};
  for (Index i = 0; i < areas; ++i) {
    if (failed[i] != 0) replicates.failed.push_back(i);
  }
  return replicates;
}

// Leaving out area l moves a target by B_l u'v_l + (change in x)'v_l, where v_l is the change in
// (beta, A) and u = (x, residual / V), and moves its g1 by B_l B times the change in A. B_l is
// smooth in A_l, so the sums over l come from a moment table and not from a loop.
Matrix jackknife_mse(const Targets& targets, const Basis& basis, const Parameters& full,
                     const MatrixView& changes, const Control& control) {
  const Index rank = basis.rank();
  const double a = full.model_variance;
  Matrix rows(changes.rows(), rank + 2);
  rows << changes, Vector::Ones(changes.rows());
  MomentTableBuilder builder(rank + 2);
  builder.add(rows, (a + changes.col(rank).array()).max(1e-6 * basis.variance_floor()));
  const MomentTable table = builder.finish();
  const Matrix plain = table.cross_products(Array::Ones(table.nodes.size()));
  const double share = 1 - 1 / static_cast<double>(changes.rows());
  Matrix result(targets.size(), 2);
  run_blocks(targets.size(), kBlockRows, control, [&](Index first, Index count) {
    const TargetBlock block(targets, basis, first, count);
    Vector u = Vector::Zero(rank + 2);
    Vector moved = Vector::Zero(rank + 2);
    for (Index i = 0; i < count; ++i) {
      const double variance = block.variance(i);
      const Array weights =
          table.nodes.unaryExpr([&](double at) { return synthetic_weight(at, variance); });
      const Matrix once = table.cross_products(weights);
      u.head(rank) = block.fitted_x.row(i);
      u(rank) = variance > 0 ? (block.y(i) - u.head(rank).dot(full.beta)) / (a + variance) : 0;
      if (block.change.size() > 0) moved.head(rank) = block.change.row(i);
      const double spread = u.dot(table.cross_products(weights.square()).lazyProduct(u)) +
                            moved.dot(2 * once.lazyProduct(u) + plain.lazyProduct(moved));
      const double weight = synthetic_weight(a, variance);
      result.row(first + i) << a * weight + share * std::max(spread, 0.0),
          share * weight * once(rank, rank + 1);
    }
  });
  return result;
}

}  // namespace areawise
