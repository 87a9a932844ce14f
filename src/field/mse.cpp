// Every term is the mean of a product of linear functions of simulated data. Summing over the data
// that each of the model's innovations gives on its own makes such a mean exact. Large models put
// far-apart innovations into one probe, with signs that make their overlaps cancel on average.
#include "field/mse.h"

#include <numeric>

namespace areawise {
namespace {

constexpr Index kPanel = 8;
// Probes times rows. The terms shrink as 1 / rows, faster than their error grows.
constexpr Index kProbeBudget = 200000;
// More probes are used until the terms' share of an MSE, over the root of their number, is this.
constexpr double kProbeError = 0.003;
constexpr Index kMostExtraWork = 16;
// The expansion fails if a correlation's standard error is far more than its distance from 1 or -1,
// or than its whole range.
constexpr double kErrorPerDistance = 10;
constexpr double kLargestError = 2;

struct Innovations {
  std::vector<Index> variables, rows;  // neighbours come close together

  explicit Innovations(const Field& field) {
    const FieldModel& model = field.model();
    variables.resize(static_cast<std::size_t>(model.joint.size()));
    for (const Effect& effect : model.effects) {
      for (int i = 0; i < effect.size(); ++i) {
        const int place = effect.first + effect.pattern.position(i);
        variables[static_cast<std::size_t>(place)] = effect.first + i;
      }
    }
    for (Index i = 0; i < model.rows(); ++i) {
      if (field.sites().weight[i] > 0) rows.push_back(i);
    }
    const Effect& area = model.effects.back();
    const auto place = [&](Index i) {
      return area.pattern.position(model.area_variable(i) - area.first);
    };
    std::sort(rows.begin(), rows.end(), [&](Index a, Index b) { return place(a) < place(b); });
  }
};

// Columns `first` onward of `count` probes, which take the innovations in turn.
Matrix probe_panel(const std::vector<Index>& innovations, Index size, Index first, Index count) {
  Matrix panel = Matrix::Zero(size, std::min(kPanel, count - first));
  for (Index c = 0; c < panel.cols(); ++c) {
    Random signs(1, Stream::kReplicate, first + c);
    for (Index k = first + c; k < static_cast<Index>(innovations.size()); k += count) {
      panel(innovations[static_cast<std::size_t>(k)], c) = signs.uniform() < 0.5 ? -1 : 1;
    }
  }
  return panel;
}

void add_row_products(const Matrix& a, const Matrix& b, double factor, Eigen::Ref<Vector> sums) {
  for (Index c = 0; c < a.cols(); ++c) sums += factor * a.col(c).cwiseProduct(b.col(c));
}

class Sums {
 public:
  Sums(Field& field, bool restricted)
      : field_(field),
        model_(field.model()),
        restricted_(restricted),
        count_(model_.parameter_count()),
        information_(Matrix::Zero(count_, count_)),
        bends_(information_),
        slope_products_(Matrix::Zero(model_.rows(), count_ * count_)),
        g1_slopes_(Matrix::Zero(model_.rows(), count_)),
        g1_bends_(g1_slopes_) {}

  // `truth` has the variables, and `noise` the rows' errors over their standard deviations.
  void add_probes(const Matrix& truth, const Matrix& noise) {
    const Vector& weight = field_.sites().weight;
    const Matrix predicted = field_.posterior().solve(model_.to_variables(
        weight.asDiagonal() * model_.to_rows(truth) + weight.cwiseSqrt().asDiagonal() * noise));
    const std::vector<Response> responses = add_traces(predicted, 1);
    for (Index j = 0; j < count_; ++j) {
      for (Index k = 0; k <= j; ++k) {
        add_row_products(at(responses, j).posterior, at(responses, k).posterior, 1,
                         slope_products_.col(j * count_ + k));
      }
    }
    if (!restricted_ || count_ > model_.effect_count()) add_g1(truth - predicted, responses);
  }

  // Adds to tr(P V_j P V_k) / 2 and, for correlations, to tr(P V_j P V_kk).
  std::vector<Response> add_traces(const Matrix& u, double sign) {
    std::vector<Response> responses, seconds;
    for (Index j = 0; j < count_; ++j) {
      const Matrix pushed = field_.precision_slope(j, u);
      const Matrix in_prior = field_.prior_solve(j, u, pushed);
      responses.push_back(field_.respond(pushed, in_prior));
      if (j < model_.effect_count()) continue;
      Matrix bent = -2 * field_.precision_slope(j, in_prior);
      if (is_quadratic(j)) bent += field_.precision_slope(j, u, 2);
      seconds.push_back(field_.respond(bent, Matrix(u.rows(), 0)));
    }
    for (Index j = 0; j < count_; ++j) {
      for (Index k = 0; k < count_; ++k) {
        const double half =
            sign * field_.cross(at(responses, j), at(responses, k), restricted_) / 4;
        information_(j, k) += half;
        information_(k, j) += half;
        if (k < model_.effect_count()) continue;
        const Response& second = at(seconds, k - model_.effect_count());
        bends_(j, k) += sign * field_.cross(at(responses, j), second, restricted_);
      }
    }
    return responses;
  }

  SecondOrder finish(const Flags& free) const {
    const Matrix c = bounded_covariance(free);
    SecondOrder terms{Vector::Zero(model_.rows()), g1_bends_ * c.diagonal(),
                      invert_identified(information_, free), c};
    Vector pull = bends_ * c.diagonal() / 4;
    for (Index j = 0; j < count_; ++j) {
      for (Index k = 0; k <= j; ++k) {
        terms.g3 += (j == k ? 1 : 2) * c(j, k) * slope_products_.col(j * count_ + k);
      }
      if (restricted_) continue;
      const Matrix by_beta = field_.beta_variables();
      pull[j] -= by_beta.cwiseProduct(field_.precision_slope(j, by_beta)).sum() / 2;
    }
    terms.correction -= g1_slopes_ * (c * pull);
    return terms;
  }

 private:
  static const Response& at(const std::vector<Response>& responses, Index j) {
    return responses[static_cast<std::size_t>(j)];
  }

  bool is_quadratic(Index j) const { return model_.effect(model_.owner(j)).terms.cols() > 2; }

  // The slopes of g1, and the part of its bend that is the covariance's own. Terms that mix a
  // variance with its correlation are left out here and in the bias, between which they cancel.
  void add_g1(const Matrix& errors, const std::vector<Response>& responses) {
    const Matrix row_errors = model_.to_rows(errors);
    const auto answer = [&](Index j, int order) {
      return model_.to_rows(field_.posterior().solve(field_.precision_slope(j, errors, order)));
    };
    for (Index j = 0; j < count_; ++j) {
      Matrix moved = answer(j, 1);
      add_row_products(moved, row_errors, -1, g1_slopes_.col(j));
      if (j < model_.effect_count()) continue;
      moved += at(responses, j).posterior;
      add_row_products(moved, moved, 1, g1_bends_.col(j));
      if (is_quadratic(j)) add_row_products(answer(j, 2), row_errors, -0.5, g1_bends_.col(j));
    }
  }

  Matrix bounded_covariance(const Flags& free) const {
    Matrix covariance = invert_identified(information_, free);
    for (Index j = model_.effect_count(); j < count_; ++j) {
      const double distance = 1 - std::abs(field_.parameters()[j]);
      const double largest = std::pow(std::min(kErrorPerDistance * distance, kLargestError), 2);
      const double variance = covariance(j, j);
      if (variance <= largest) continue;
      const Vector with_others = covariance.col(j) / variance;
      covariance -= (variance - largest) * with_others * with_others.transpose();
    }
    return covariance;
  }

  Field& field_;
  const FieldModel& model_;
  bool restricted_;
  Index count_;
  Matrix information_, bends_, slope_products_, g1_slopes_, g1_bends_;
};

// With `count` probes for the variables, and as many for the rows.
SecondOrder probe(Field& field, bool restricted, const Flags& free, const Innovations& innovations,
                  Index count) {
  const Index rows = field.model().rows();
  const Index variables = field.model().joint.size();
  Sums sums(field, restricted);
  const Index for_variables = std::min(count, variables);
  for (Index first = 0; first < for_variables; first += kPanel) {
    const Matrix noise = probe_panel(innovations.variables, variables, first, for_variables);
    sums.add_probes(field.prior_draws(noise), Matrix::Zero(rows, noise.cols()));
  }
  const Index for_rows = std::min(count, static_cast<Index>(innovations.rows.size()));
  for (Index first = 0; first < for_rows; first += kPanel) {
    const Matrix noise = probe_panel(innovations.rows, rows, first, for_rows);
    sums.add_probes(Matrix::Zero(variables, noise.cols()), noise);
  }
  // REML's projector is the inverse variance less these few columns.
  if (restricted) sums.add_traces(field.beta_variables(), -1);
  return sums.finish(free);
}

}  // namespace

SecondOrder second_order(Field& field, bool restricted, const Search& search) {
  const Flags free = meaningful_parameters(field.model(), field.parameters(), search);
  const Innovations innovations(field);
  const auto sampled = static_cast<Index>(innovations.rows.size());
  const Index count = kPanel * (kProbeBudget / (2 * kPanel * sampled) + 1);
  SecondOrder terms = probe(field, restricted, free, innovations, count);
  const Array size = 2 * terms.g3.array() + terms.correction.array().abs();
  const double share = (size / (size + field.variances().total().array() + 1e-300)).maxCoeff();
  const double needed = std::pow(share / kProbeError, 2);
  if (count >= field.model().joint.size() || !(needed > static_cast<double>(count))) return terms;
  const Index more = std::clamp(static_cast<Index>(needed), 2 * count, kMostExtraWork * count);
  return probe(field, restricted, free, innovations, more);
}

}  // namespace areawise
