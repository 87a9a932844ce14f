#include "field/joint.h"

#include "support/constants.h"

namespace areawise {
namespace {

// In standard deviations.
constexpr double kSmallMove = 0.2;

// Visits up to a panel of draws at a time, with the field at their node.
void for_each_panel(const NodeSet& nodes, const std::vector<int>& node, Index width,
                    const Control& control,
                    const std::function<void(Field&, Index, const std::vector<Index>&)>& visit) {
  // Enough draws to be worth a factorisation.
  constexpr std::size_t kLongestTask = 256;
  std::vector<std::vector<Index>> tasks;
  Eigen::VectorXi open = Eigen::VectorXi::Constant(nodes.parameters.cols(), -1);
  for (std::size_t d = 0; d < node.size(); ++d) {
    int& task = open[node[d]];
    if (task < 0 || tasks[static_cast<std::size_t>(task)].size() == kLongestTask) {
      task = static_cast<int>(tasks.size());
      tasks.emplace_back();
    }
    tasks[static_cast<std::size_t>(task)].push_back(static_cast<Index>(d));
  }
  FieldCrew(nodes.model)
      .run(static_cast<Index>(tasks.size()), control, [&](Field& field, Task& task) {
        const std::vector<Index>& draws = tasks[static_cast<std::size_t>(task.index())];
        const Index k = node[static_cast<std::size_t>(draws.front())];
        const auto count = static_cast<Index>(draws.size());
        nodes.load(field, k);
        for (Index first = 0; first < count; first += width) {
          task.reach(static_cast<double>(first) / static_cast<double>(count));
          visit(field, k, {draws.begin() + first, draws.begin() + std::min(first + width, count)});
        }
      });
}

Matrix panel_noise(Index size, const std::vector<Index>& draws, std::uint64_t seed) {
  Matrix noise(size, static_cast<Index>(draws.size()));
  Index c = 0;
  for (const Index d : draws) fill_normal(Random(seed, Stream::kArea, d), noise.col(c++));
  return noise;
}

// How the drawn coefficients move the rows' means.
Matrix coefficient_moves(const Field& field, const NodeDraws& draws,
                         const std::vector<Index>& panel) {
  Matrix changes(field.beta().size(), static_cast<Index>(panel.size()));
  Index c = 0;
  for (const Index d : panel) changes.col(c++) = draws.beta.col(d) - field.beta();
  return field.loadings() * changes;
}

}  // namespace

void NodeSet::load(Field& field, Index node) const {
  field.set_parameters(parameters.col(node));
  field.condition({y.col(node % y.cols()), weight.col(node % y.cols())});
}

void draw_field(const NodeSet& nodes, const NodeDraws& draws, const Marginals& marginals,
                const VectorView& stretch, const Scale& scale, const Control& control,
                MatrixOutput values) {
  const auto draw = [&](Field& field, Index node, const std::vector<Index>& panel) {
    const Matrix noise = panel_noise(nodes.model.joint.size(), panel, control.seed);
    const Matrix errors = nodes.model.to_rows(field.posterior().colour(noise)) +
                          coefficient_moves(field, draws, panel);
    Index area = 0;
    for (const int row : nodes.shown) {
      const Tilted part = marginals.part(area, node);
      const double sd = marginals.sd(area, node);
      const double to_score = sd > 0 ? stretch[area] / sd : 0;
      Index c = 0;
      for (const Index d : panel) {
        values(d, area) = scale.inverse(part.near(to_score * errors(row, c++)));
      }
      ++area;
    }
  };
  for_each_panel(nodes, draws.node, 2 * kPanel, control, draw);
}

void draw_effects(const NodeSet& nodes, const std::vector<int>& node, const Control& control,
                  MatrixOutput effects) {
  for_each_panel(nodes, node, kPanel, control,
                 [&](Field& field, Index, const std::vector<Index>& panel) {
                   const Matrix noise = panel_noise(nodes.model.joint.size(), panel, control.seed);
                   const Matrix sums = nodes.model.to_rows(field.prior_draws(noise));
                   Index c = 0;
                   for (const Index d : panel) effects.col(d) = sums.col(c++);
                 });
}

void conditional_log_densities(const NodeSet& nodes, const NodeDraws& draws,
                               const Likelihoods& likelihoods, const Control& control,
                               MatrixOutput values) {
  const auto evaluate = [&](Field& field, Index, const std::vector<Index>& panel) {
    const Matrix means = coefficient_moves(field, draws, panel).colwise() + field.means();
    const Matrix pulls = field.weigh(means.colwise() - field.sites().y);
    const Vector& variances = field.variances().given_beta;
    const Vector& precisions = field.row_weights().precision;
    Index area = 0;
    for (const int row : nodes.shown) {
      const bool tilts = likelihoods.has(row);
      const double constant = std::log(precisions[row]) - kLogTwoPi;
      const auto others = [&](double mean) {
        return leave_out({mean, variances[row]}, field.sites().y[row], field.sites().weight[row]);
      };
      const Moments centre = others(field.means()[row]);
      const Integral tilted = tilts ? likelihoods.tilt(row, centre) : Integral{};
      Index c = 0;
      for (const Index d : panel) {
        if (tilts) {
          // The coefficients mostly move a row so little that two derivatives serve.
          const Moments moved = others(means(row, c));
          const double pull = (moved.mean - centre.mean) / centre.variance;
          values(d, area) = pull * pull * centre.variance > kSmallMove * kSmallMove
                                ? likelihoods.tilt(row, moved).log_value
                                : tilted.log_value + pull * (tilted.moments.mean - centre.mean) +
                                      pull * pull * (tilted.moments.variance - centre.variance) / 2;
        } else {
          values(d, area) = (constant - pulls(row, c) * pulls(row, c) / precisions[row]) / 2;
        }
        ++c;
      }
      ++area;
    }
  };
  for_each_panel(nodes, draws.node, 4 * kPanel, control, evaluate);
}

void sum_variances(const NodeSet& nodes, const MatrixView& multipliers, const SparseRows& sums,
                   const Control& control, MatrixOutput variances) {
  const FieldModel& model = nodes.model;
  // Enough sums to be worth a factorisation.
  const Index per_task = multipliers.cols() > 1 ? sums.rows() + 1 : 256 * kPanel;
  const Index parts = sums.rows() / per_task + 1;
  FieldCrew(model).run(parts * multipliers.cols(), control, [&](Field& field, Task& task) {
    const Index node = task.index() / parts;
    const Index start = task.index() % parts * per_task;
    const Index end = std::min(start + per_task, sums.rows());
    nodes.load(field, node);
    const Matrix loadings = (field.loadings() * field.beta_covariance().root).transpose();
    Matrix workspace;
    for (Index first = start; first < end; first += kPanel) {
      const Index count = std::min(kPanel, end - first);
      std::vector<Term> terms;
      Matrix on_beta = Matrix::Zero(loadings.rows(), count);
      for (int sum = 0; sum < count; ++sum) {
        for (const SparseRows::Cell& area : sums.row(first + sum)) {
          const int row = nodes.shown[static_cast<std::size_t>(area.column)];
          const double weight = area.value * multipliers(area.column, node);
          on_beta.col(sum) += weight * loadings.col(row);
          for (const SparseRows::Cell& cell : model.z.row(row)) {
            terms.push_back({cell.column, sum, weight * cell.value});
          }
        }
      }
      variances.col(node).segment(first, count) =
          field.posterior().variances(std::move(terms), workspace).head(count) +
          on_beta.colwise().squaredNorm().transpose();
    }
  });
}

void sum_covariances(const NodeSet& nodes, const MatrixView& multipliers, const SparseRows& sums,
                     const Control& control, MatrixOutput covariances) {
  const FieldModel& model = nodes.model;
  const auto row_of = [&](Index area) { return nodes.shown[static_cast<std::size_t>(area)]; };
  const auto add_panel = [&](Field& field, Index node, Index first, Index count) {
    Matrix weights = Matrix::Zero(model.rows(), count);
    for (Index sum = 0; sum < count; ++sum) {
      for (const SparseRows::Cell& area : sums.row(first + sum)) {
        weights(row_of(area.column), sum) += area.value * multipliers(area.column, node);
      }
    }
    const Matrix on_beta = field.loadings().transpose() * weights;
    const Matrix with_rows = model.to_rows(field.posterior().solve(model.to_variables(weights))) +
                             field.loadings() * (field.beta_covariance().value * on_beta);
    for (Index area = 0; area < covariances.rows(); ++area) {
      covariances.row(area).segment(first, count) +=
          multipliers(area, node) * with_rows.row(row_of(area));
    }
  };
  // Each task has its own sums, and takes the nodes in order.
  constexpr Index kSumsPerTask = 32 * kPanel;
  covariances.setZero();
  const Index tasks = (sums.rows() + kSumsPerTask - 1) / kSumsPerTask;
  FieldCrew(model).run(tasks, control, [&](Field& field, Task& task) {
    const Index end = std::min((task.index() + 1) * kSumsPerTask, sums.rows());
    for (Index node = 0; node < multipliers.cols(); ++node) {
      nodes.load(field, node);
      for (Index first = task.index() * kSumsPerTask; first < end; first += kPanel) {
        task.reach(static_cast<double>(node) / static_cast<double>(multipliers.cols()));
        add_panel(field, node, first, std::min(kPanel, end - first));
      }
    }
  });
}

}  // namespace areawise
