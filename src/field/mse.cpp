// Every term is the mean of a product of linear functions of simulated data. Summing over the data
// that each of the model's innovations gives on its own makes such a mean exact. Large models put
// far-apart innovations into one probe, with signs that make their overlaps cancel on average.
#include "field/mse.h"

#include <numeric>

namespace areawise {
namespace {

// Probes times rows. The terms shrink as 1 / rows, faster than their error grows.
constexpr Index kProbeBudget = 200000;
// Up to this many variables times rows, every innovation has a probe to itself.
constexpr Index kExactBudget = 300000;
// More probes are used until the terms' share of an MSE, over the root of their number, is this.
constexpr double kProbeError = 0.003;
constexpr Index kMostExtraWork = 16;
// The expansion fails if a correlation's standard error is far more than its distance from 1 or -1.
// Above 1 it only says that the correlation is unknown, and it fades to what that can mean.
constexpr double kErrorPerDistance = 10;
constexpr double kUnknownError = 0.5;
// The usual g3 takes the coefficients as known. It is far too large if a parameter acts mostly on
// what they absorb, such as the mean of BYM2's effects. So it is held to a multiple of the same
// term with the coefficients estimated, plus a share of g1 + g2. The covariance of several outcomes
// acts on nothing of that kind, but near a singular one its g3 has no bound. It is held to the
// error of the direct estimate, and to that of the regression.
constexpr double kMostG3Ratio = 1.5;
constexpr double kMostG3Share = 0.02;

struct Innovations {
  std::vector<Index> variables, rows;  // neighbours come close together

  explicit Innovations(const Field& field) {
    const FieldModel& model = field.model();
    variables.resize(static_cast<std::size_t>(model.joint.size()));
    for (Index i = 0; i < model.joint.size(); ++i) {
      variables[static_cast<std::size_t>(model.joint.position(i))] = i;
    }
    for (Index i = 0; i < model.rows(); ++i) {
      if (field.sites().weight[i] > 0) rows.push_back(i);
    }
    const auto place = [&](Index i) { return model.joint.position(model.area_variable(i)); };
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

bool is_quadratic(const FieldModel& model, Index j) {
  return model.effect(model.owner(j)).terms.cols() > 2;
}

void add_row_products(const Matrix& a, const Matrix& b, double factor, Eigen::Ref<Vector> sums) {
  for (Index c = 0; c < a.cols(); ++c) sums += factor * a.col(c).cwiseProduct(b.col(c));
}

// The responses of some predictions to each parameter, and then to each correlation's second order.
std::vector<Response> respond_to_all(Field& field, const Matrix& u) {
  const FieldModel& model = field.model();
  std::vector<Response> responses, seconds;
  for (Index j = 0; j < model.parameter_count(); ++j) {
    const Matrix pushed = field.precision_slope(j, u);
    const Matrix in_prior = field.prior_solve(j, u, pushed);
    responses.push_back(field.respond(pushed, in_prior));
    if (j < model.linear_count()) continue;
    Matrix bent = -2 * field.precision_slope(j, in_prior);
    if (is_quadratic(model, j)) bent += field.precision_slope(j, u, 2);
    seconds.push_back(field.respond(bent, Matrix(u.rows(), 0)));
  }
  responses.insert(responses.end(), seconds.begin(), seconds.end());
  return responses;
}

class Sums {
 public:
  Sums(Field& field, bool restricted, const Search& search)
      : field_(field),
        search_(search),
        model_(field.model()),
        restricted_(restricted),
        limits_g3_(!model_.has_outcomes() || model_.effect_count() > 1 ||
                   model_.effect(0).is_correlated()),
        count_(model_.parameter_count()),
        of_beta_(respond_to_all(field, field.beta_variables())),
        beta_rows_(field.loadings() * field.beta_covariance().root),
        information_(Matrix::Zero(count_, count_)),
        bends_(information_),
        blup_products_(Matrix::Zero(model_.rows(), count_ * count_)),
        eblup_products_(limits_g3_ ? blup_products_ : Matrix()),
        g1_slopes_(Matrix::Zero(model_.rows(), count_)),
        g1_bends_(g1_slopes_) {}

  // `truth` has the variables, and `errors` the rows' sampling errors.
  void add_probes(const Matrix& truth, const Matrix& errors) {
    const Matrix weighted = field_.weigh(model_.to_rows(truth) + errors);
    const Matrix predicted = field_.posterior().solve(model_.to_variables(weighted));
    std::vector<Response> responses = respond_to_all(field_, predicted);
    add_products(responses, blup_products_);
    const bool biased = !restricted_ || search_.adjustment.power.any();
    if (biased || count_ > model_.linear_count()) add_g1(truth - predicted, responses);
    if (!restricted_) add_traces(responses);
    // From here on the coefficients are estimated too.
    const Matrix beta = beta_rows_.transpose() * weighted;
    for (std::size_t j = 0; j < responses.size(); ++j) {
      if (responses[j].prior.size() > 0) responses[j].prior.noalias() -= of_beta_[j].prior * beta;
      responses[j].posterior.noalias() -= of_beta_[j].posterior * beta;
      responses[j].regression.noalias() -= of_beta_[j].regression * beta;
    }
    if (restricted_) add_traces(responses);
    if (!limits_g3_) return;
    for (Response& response : responses) {
      response.posterior.noalias() -= beta_rows_ * response.regression;
    }
    add_products(responses, eblup_products_);
  }

  SecondOrder finish() const {
    const Flags free = free_parameters(model_, field_.parameters(), search_);
    const Matrix c = bounded_covariance(free);
    const VectorView pairs(c.data(), c.size());
    SecondOrder terms{blup_products_ * pairs, g1_bends_ * c.diagonal(),
                      invert_identified(information_, free), c};
    if (limits_g3_) {
      terms.g3 = terms.g3.cwiseMin(kMostG3Ratio * (eblup_products_ * pairs) +
                                   kMostG3Share * field_.variances().total());
    }
    if (model_.has_outcomes()) limit_by_errors(terms.g3);
    Vector pull =
        bends_ * c.diagonal() / 4 - search_.adjustment.power_slopes(model_, field_.parameters());
    for (Index j = 0; j < count_ && !restricted_; ++j) {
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

  void limit_by_errors(Vector& g3) const {
    Vector of_regression = Vector::Zero(model_.variance_count());
    for (const Effect& effect : model_.effects) {
      of_regression.head(effect.outcomes) +=
          search_.typical.segment(effect.first_variance, effect.outcomes);
    }
    for (Index i = 0; i < model_.rows(); ++i) {
      g3[i] = std::min({g3[i], 1 / field_.sites().weight[i],
                        of_regression[model_.outcome_of(model_.area_variable(i))]});
    }
  }

  // Of the estimates' slopes in each pair of parameters.
  void add_products(const std::vector<Response>& responses, Matrix& sums) const {
    for (Index j = 0; j < count_; ++j) {
      stop_if_asked();
      for (Index k = 0; k <= j; ++k) {
        add_row_products(at(responses, j).posterior, at(responses, k).posterior, j == k ? 1 : 2,
                         sums.col(j * count_ + k));
      }
    }
  }

  // Adds to tr(P V_j P V_k) / 2 and, for correlations, to tr(P V_j P V_kk).
  void add_traces(const std::vector<Response>& responses) {
    for (Index j = 0; j < count_; ++j) {
      stop_if_asked();
      for (Index k = 0; k <= j; ++k) {
        information_(j, k) += field_.cross(at(responses, j), at(responses, k), restricted_) / 2;
        information_(k, j) = information_(j, k);
      }
      for (Index k = model_.linear_count(); k < count_; ++k) {
        const Response& second = at(responses, count_ + k - model_.linear_count());
        bends_(j, k) += field_.cross(at(responses, j), second, restricted_);
      }
    }
  }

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
      if (j < model_.linear_count()) continue;
      moved += at(responses, j).posterior;
      add_row_products(moved, moved, 1, g1_bends_.col(j));
      if (is_quadratic(model_, j))
        add_row_products(answer(j, 2), row_errors, -0.5, g1_bends_.col(j));
    }
  }

  Matrix bounded_covariance(const Flags& free) const {
    Matrix covariance = invert_identified(information_, free);
    for (Index j = model_.linear_count(); j < count_; ++j) {
      const double distance = 1 - std::abs(field_.parameters()[j]);
      const double variance = covariance(j, j);
      const double faded = std::max(kUnknownError, 1 / std::sqrt(variance));
      const double largest = std::pow(std::min(kErrorPerDistance * distance, faded), 2);
      if (variance <= largest) continue;
      const Vector with_others = covariance.col(j) / variance;
      covariance -= (variance - largest) * with_others * with_others.transpose();
    }
    return covariance;
  }

  Field& field_;
  const Search& search_;
  const FieldModel& model_;
  bool restricted_, limits_g3_;
  Index count_;
  std::vector<Response> of_beta_;
  Matrix beta_rows_, information_, bends_, blup_products_, eblup_products_, g1_slopes_, g1_bends_;
};

// With `count` probes for the variables, and as many for the rows.
SecondOrder probe(Field& field, bool restricted, const Search& search,
                  const Innovations& innovations, Index count) {
  const Index rows = field.model().rows();
  const Index variables = field.model().joint.size();
  Sums sums(field, restricted, search);
  const Index for_variables = std::min(count, variables);
  for (Index first = 0; first < for_variables; first += kPanel) {
    const Matrix noise = probe_panel(innovations.variables, variables, first, for_variables);
    sums.add_probes(field.prior_draws(noise), Matrix::Zero(rows, noise.cols()));
  }
  const Index for_rows = std::min(count, static_cast<Index>(innovations.rows.size()));
  for (Index first = 0; first < for_rows; first += kPanel) {
    const Matrix noise = probe_panel(innovations.rows, rows, first, for_rows);
    sums.add_probes(Matrix::Zero(variables, noise.cols()),
                    sampling_errors(field.model(), field.sites().weight, noise));
  }
  return sums.finish();
}

}  // namespace

SecondOrder second_order(Field& field, bool restricted, const Search& search) {
  const Innovations innovations(field);
  const auto sampled = static_cast<Index>(innovations.rows.size());
  const Index variables = field.model().joint.size();
  const Index count = variables * sampled <= kExactBudget
                          ? variables
                          : kPanel * (kProbeBudget / (2 * kPanel * sampled) + 1);
  SecondOrder terms = probe(field, restricted, search, innovations, count);
  const Array size = 2 * terms.g3.array() + terms.correction.array().abs();
  const double share = (size / (size + field.variances().total().array() + 1e-300)).maxCoeff();
  const double needed = std::pow(share / kProbeError, 2);
  if (count >= variables || !(needed > static_cast<double>(count))) return terms;
  const Index more = std::clamp(static_cast<Index>(needed), 2 * count, kMostExtraWork * count);
  return probe(field, restricted, search, innovations, more);
}

}  // namespace areawise
