// Runs the R-free core on simulated data. "numbers" prints figures, each with how far another
// platform's may be from it, and "time" the seconds of the sampler and of the hand-written kernels.
#include <array>
#include <chrono>
#include <cstdio>
#include <string>

#include "bayes/diagnostics.h"
#include "bayes/evidence.h"
#include "bayes/leave_out.h"
#include "bayes/sampler.h"
#include "eblup/estimators.h"
#include "ensemble/joint_draws.h"
#include "field/mse.h"
#include "support/constants.h"
#include "support/elementary.h"
#include "support/product.h"

using namespace areawise;

namespace {

constexpr Index kChains = 4;
constexpr Index kWarmup = 300;
constexpr Index kIterations = 1000;
constexpr double kRounding = 1e-9;

Control two_threads() {
  return {2, 1, [](double) {}};
}

void report(const char* name, double value, double tolerance) {
  std::printf("%s %.17g %.3g\n", name, value, tolerance);
}

Vector normals(Index size, Index stream) {
  Vector values(size);
  fill_normal(Random(1, Stream::kPopulation, stream), values);
  return values;
}

// One covariate, a model variance of 1, and t effects on 4 degrees of freedom.
Model simulated_model(Index areas) {
  Matrix x(areas, 2);
  x << Vector::Ones(areas), normals(areas, 1);
  const Array variance = 0.5 + normals(areas, 2).array().square();
  const Array y = 10 + x.col(1).array() + normals(areas, 3).array() * (1 + variance).sqrt();
  return {x,
          Array::Zero(areas),
          y,
          variance,
          Array::Constant(areas, kInfinity),
          y,
          variance,
          Sampling::kIdentity,
          4,
          kInfinity,
          {0, 0, 0, kInfinity},
          kInfinity,
          Vector::Zero(2),
          Matrix::Zero(2, 2)};
}

MatrixView view(const Matrix& x) { return {x.data(), x.rows(), x.cols()}; }
MatrixOutput output(Matrix& x) { return {x.data(), x.rows(), x.cols()}; }

template <typename Values>
VectorView flat(const Values& x) {
  return {x.data(), x.size()};
}

SamplerResult run_sampler(const Model& model, Matrix& draws) {
  std::vector<Index> columns;
  for (Index i = 0; i < model.areas(); ++i) columns.push_back(i);
  const Matrix covariance = 3 / static_cast<double>(model.areas()) * Matrix::Identity(2, 2);
  const Schedule schedule{kChains, kWarmup, kIterations, 1, Eigen::Vector2d(10, 1), covariance};
  draws.resize(kChains * kIterations, model.areas());
  return sample_posterior(model, schedule, scale_named("none", 1), columns, two_threads(),
                          output(draws));
}

// The largest errors, in proportion, must be within the 1e-15 that the header states.
bool check_elementary() {
  const Array x = 700 * (normals(100001, 4).array() / 5).cube().min(1).max(-1);
  Array exps = x;
  exp_in_place(exps.data(), exps.size());
  Array logs = exps;
  log_in_place(logs.data(), logs.size());
  long double worst = 0;
  for (Index i = 0; i < x.size(); ++i) {
    const long double log = std::log(static_cast<long double>(exps[i]));
    worst = std::max(worst, std::abs(exps[i] / std::exp(static_cast<long double>(x[i])) - 1));
    if (log != 0) worst = std::max(worst, std::abs(logs[i] / log - 1));
  }
  report("exp_and_log_error", static_cast<double>(worst), 1e-15);
  return worst < 1e-15;
}

void check_eblup(const Model& model) {
  const Sample sample{view(model.x), flat(model.y), flat(model.variance)};
  const Basis basis = orthogonalise(sample, true).basis;
  const MomentTable table = tabulate(sample, basis);
  const Parameters fit = estimate_parameters(evidence_of(table), estimator_named("reml", 0), basis);
  report("reml_variance", fit.model_variance, kRounding);
}

// AR(1) along the areas.
void check_field(const Model& model) {
  const Index areas = model.areas();
  std::vector<Entry> diagonal;
  std::vector<int> own;
  for (int i = 0; i < areas; ++i) {
    diagonal.push_back({i, i});
    own.push_back(i);
  }
  std::vector<Entry> entries = diagonal;
  for (int i = 1; i < areas; ++i) entries.push_back({i, i - 1});
  Matrix terms = Matrix::Zero(2 * areas - 1, 3);
  terms.col(0).head(areas).setOnes();
  terms.col(1).tail(areas - 1).setConstant(-1);
  terms.col(2).segment(1, areas - 2).setOnes();
  const SparseRows identity(areas, areas, diagonal, Vector::Ones(areas));
  const Budget budget{1e9, 1e9};
  const FieldModel field_model(
      {Effect(entries, view(terms), std::vector<int>(own.size()), 1, -0.9, 0.9, budget)},
      {identity, model.x, Vector::Ones(areas), own, identity, identity}, Matrix::Zero(2, 2),
      budget);
  const Search search{Vector::Ones(1),
                      Vector::Constant(1, 1e-8),
                      Vector::Constant(2, kMissing),
                      1e-13,
                      {Vector::Zero(1), Vector::Ones(1), Vector::Zero(1)}};
  Field field(field_model);
  const Minimum found =
      estimate_parameters(field, {model.y, 1 / model.variance}, true,
                          starting_point(field, 0.5, search), search, Effort::kUsual);
  report("field_deviance", found.value, kRounding);
  report("field_correlation", found.parameters[1], 1e-6);
  report("field_g3", second_order(field, true, search).g3.sum(), 1e-6);
}

// Chains part ways over a last bit, so they agree only to five of their difference's errors.
bool check_sampler(const Model& model) {
  Matrix draws;
  const ParameterDraws parameters = run_sampler(model, draws).parameters;
  Matrix shown(draws.rows(), 3);
  shown << parameters.variance.matrix(), parameters.beta.col(1), draws.col(0);
  const auto summaries = summarise_draws(view(shown), kChains, false, two_threads());
  const std::array<const char*, 3> names{"posterior_variance", "posterior_slope", "posterior_area"};
  bool mixed = true;
  for (std::size_t k = 0; k < names.size(); ++k) {
    report(names[k], summaries[k].mean, 5 * std::sqrt(2.0) * summaries[k].mcse_mean);
    mixed = mixed && summaries[k].rhat < 1.01;
  }
  return mixed;
}

void check_later_steps(const Model& model) {
  const Index count = 1000;
  ParameterDraws parameters{1 + normals(count, 5).array() / 10, Matrix(count, 2)};
  parameters.beta << 10 + normals(count, 6).array() / 10, 1 + normals(count, 7).array() / 10;
  const Matrix ones = Matrix::Ones(model.areas(), 1);
  Matrix logs(count, model.areas());
  integrate_effects(model, {view(ones), view(ones)}, parameters, two_threads(), output(logs));
  double score = 0;
  for (const LeftOut& area : cross_validate(view(logs), flat(ones), 1, two_threads())) {
    score += area.log_density;
  }
  report("leave_one_out", score, 1e-7);
  const Vector middle = Vector::Constant(1, static_cast<double>(logs.size()) / 2);
  report("pooled_median", order_statistics(flat(logs), flat(middle), two_threads())[0], kRounding);
  report("rank_sum", rank_sums(view(logs), two_threads())[0], 0);
}

// The least of five.
template <typename Work>
void report_time(const char* name, Work work) {
  double least = kInfinity;
  for (int round = 0; round < 5; ++round) {
    const auto start = std::chrono::steady_clock::now();
    work();
    const std::chrono::duration<double> time = std::chrono::steady_clock::now() - start;
    least = std::min(least, time.count());
  }
  std::printf("%s %.4g\n", name, least);
}

void time_kernels() {
  const Index rounds = 1000;
  const Vector x = normals(4000, 1);
  Vector values = x;
  report_time("own_exp_log", [&] {
    for (Index k = 0; k < rounds; ++k) {
      exp_in_place(values.data(), values.size());
      log_in_place(values.data(), values.size());
    }
  });
  report_time("library_exp_log", [&] {
    for (Index k = 0; k < rounds; ++k) {
      for (Index i = 0; i < values.size(); ++i) values[i] = std::exp(values[i]);
      for (Index i = 0; i < values.size(); ++i) values[i] = std::log(values[i]);
    }
  });
  const Vector many = normals(x.size() * rounds / 4, 2);
  Sorter sorter;
  report_time("own_sort", [&] {
    for (Index k = 0; k < many.size(); k += x.size()) sorter.sort(many.data() + k, 4000);
  });
  report_time("library_sort", [&] {
    for (Index k = 0; k < many.size(); k += x.size()) {
      values = many.segment(k, x.size());
      std::sort(values.data(), values.data() + values.size());
    }
  });
  // A block of rows of a usual design, times the draws of a bootstrap.
  const Matrix left = MatrixView(many.data(), kBlockRows, 6);
  const Matrix right = MatrixView(many.data(), 6, 24);
  Matrix sum = Matrix::Zero(left.rows(), right.cols());
  report_time("own_product", [&] {
    for (Index k = 0; k < 10 * rounds; ++k) multiply_add(left, right, sum);
  });
  report_time("library_product", [&] {
    for (Index k = 0; k < 10 * rounds; ++k) sum.noalias() += left * right;
  });
}

bool run(const std::string& task) {
  if (task == "time") {
    const Model model = simulated_model(1000);
    Matrix draws;
    report_time("sampler", [&] { run_sampler(model, draws); });
    time_kernels();
    return true;
  }
  const Model model = simulated_model(100);
  check_eblup(model);
  check_field(model);
  check_later_steps(model);
  const bool accurate = check_elementary();
  return check_sampler(model) && accurate;
}

}  // namespace

int main(int count, char** arguments) {
  try {
    return run(count > 1 ? arguments[1] : "numbers") ? 0 : 1;
  } catch (const std::exception& error) {
    std::fprintf(stderr, "%s\n", error.what());
    return 1;
  }
}
