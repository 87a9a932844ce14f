// The model at given parameters. With prior precision Q, covariance G = Q^-1 and the errors'
// precision W, the variables have the posterior covariance S = (Q + Z'WZ)^-1 given the
// coefficients.
#ifndef AREAWISE_FIELD_FIELD_H
#define AREAWISE_FIELD_FIELD_H

#include <functional>
#include <limits>
#include <memory>
#include <mutex>
#include <vector>

#include "field/model.h"
#include "support/parallel.h"
#include "support/random.h"

namespace areawise {

// Minus twice a log density, with its gradient and a positive stand-in for its Hessian.
struct Slope {
  Vector gradient;
  Matrix curvature;
};

// The rows' posterior variances: given the coefficients (g1), and what those add (g2).
struct RowVariances {
  Vector given_beta;
  Vector from_beta;

  Vector total() const { return given_beta + from_beta; }
};

// What sets each row against all the others, for the variance V of the data.
struct RowWeights {
  Vector precision;  // the diagonal of V^-1
  Vector shrinkage;  // the weight of a row's own estimate in its mean, given the coefficients
};

// How predictions u of the variables answer to one parameter, through a = Q_j u.
struct Response {
  Matrix prior;       // W Z G a
  Matrix posterior;   // Z S a
  Matrix regression;  // U'a, where U U' is what the coefficients add to S
};

class Field {
 public:
  explicit Field(const FieldModel& model);

  const FieldModel& model() const { return model_; }
  const Vector& parameters() const { return parameters_; }
  const Sites& sites() const { return sites_; }
  // Called between the long steps. It throws to stop the work.
  void on_pause(std::function<void()> pause) { pause_ = std::move(pause); }

  void set_parameters(const Vector& parameters);
  // Draws of the variables from their prior, given columns of standard normal variables.
  Matrix prior_draws(const Matrix& noise);
  // Each effect's expected variance across the sampled rows of each outcome.
  Vector spreads();

  // Everything below is as of the last call to this.
  void condition(Sites sites);

  const Vector& beta() const { return beta_; }
  const Inverse& beta_covariance() const { return beta_covariance_; }
  const Vector& means() const { return means_; }
  // The slopes of the rows' means in the coefficients.
  const Matrix& loadings() const { return loadings_; }
  const Factor& posterior() const { return joint_; }
  const RowVariances& variances();
  const RowWeights& row_weights();
  // W r.
  Matrix weigh(const Eigen::Ref<const Matrix>& r) const;

  // Without the multiple of log(2 pi). The restricted one integrates over the coefficients.
  double deviance(bool restricted);
  // The curvature is twice the average information.
  Slope slope(bool restricted);

  // Q_j u, or for a correlation its second derivative.
  Matrix precision_slope(Index parameter, const Matrix& u, int order = 1) const;
  // G Q_j u, given Q_j u.
  Matrix prior_solve(Index parameter, const Matrix& u, const Matrix& pushed);
  Response respond(const Matrix& pushed, const Matrix& in_prior) const;
  // The sum over the columns of (Z G a)' P (Z G b). Unless restricted, P is the inverse variance.
  double cross(const Response& a, const Response& b, bool restricted) const;
  // U.
  Matrix beta_variables() const { return x_variables_ * beta_covariance_.root; }

 private:
  struct Prior {
    Factor factor;
    double correlation = std::numeric_limits<double>::quiet_NaN();
    Vector covariance{}, spreads{};
  };

  double correlation(const Effect& effect) const;
  const Covariance& covariance(Index e) const { return covariances_[static_cast<std::size_t>(e)]; }
  Prior& prior(Index e);
  const Vector& prior_covariance(Index e);
  const Vector& unit_spreads(Index e);
  const Vector& joint_covariance();
  Vector pair_covariances();
  void set_weights(const Vector& weight);
  void solve_means();
  Vector trace_slopes();
  std::vector<Matrix> informed_blocks();

  const FieldModel& model_;
  std::function<void()> pause_ = [] {};
  std::vector<Prior> priors_;
  Factor joint_;
  Vector parameters_, precision_, joint_covariance_;
  std::vector<Covariance> covariances_;
  Sites sites_;
  Vector root_weight_, pair_weights_, information_;  // the last two are W and Z'WZ
  double weight_log_determinant_ = 0;
  Matrix x_variables_, loadings_, u_;
  Inverse beta_covariance_{};
  Vector beta_, means_;
  RowVariances variances_;
  RowWeights row_weights_;
};

// Runs tasks on threads, each with a field that an earlier task may have used.
class FieldCrew {
 public:
  explicit FieldCrew(const FieldModel& model) : model_(model) {}
  void run(Index count, const Control& control, const std::function<void(Field&, Task&)>& work);

 private:
  const FieldModel& model_;
  std::mutex mutex_;
  std::vector<std::unique_ptr<Field>> idle_;
};

// From columns of standard normal variables, with one for each row.
Matrix sampling_errors(const FieldModel& model, const Vector& weight, const Matrix& noise);

inline void fill_normal(Random random, Eigen::Ref<Vector> values) {
  for (Index i = 0; i < values.size(); ++i) values[i] = random.normal();
}

}  // namespace areawise

#endif
