#include "ensemble/range_simulation.h"

#include "ensemble/range.h"
#include "support/binomial.h"
#include "support/constants.h"

namespace areawise {
namespace {

constexpr Index kSamplesAtOnce = 2048;

// With equal sample sizes every estimator is linear in p, so these are all that its range needs.
struct Counts {
  Array sum;
  Array squares;
  Array least;
  Array most;

  explicit Counts(Index samples)
      : sum(Array::Zero(samples)), squares(sum), least(sum + kInfinity), most(sum) {}

  void add(const Array& counts) {
    sum += counts;
    squares += counts.square();
    least = least.min(counts);
    most = most.max(counts);
  }
};

Eigen::Array4d estimated_ranges(const Counts& counts, Index sample, double areas, double n) {
  const double mean = counts.sum(sample) / (areas * n);
  const double spread =
      std::max(counts.squares(sample) - square(counts.sum(sample)) / areas, 0.0) / square(n);
  const Components components =
      lahiri_components({areas, areas * n, areas * n * n, mean, n * spread});
  const double gamma = components.shrinkage(n);
  const double factor =
      lahiri_factor(areas, areas * gamma * components.within / n, square(gamma) * spread);
  const Eigen::Array4d weights(1, gamma, gamma * factor,
                               spjotvoll_thomsen_weight(mean, components.between, n));
  return (mean + weights * (counts.most(sample) / n - mean)).min(1) -
         (mean + weights * (counts.least(sample) / n - mean)).max(0);
}

Array draw_population(const RangeStudy& study, double icc, Random& random) {
  const double sd = std::sqrt(icc * study.mean * (1 - study.mean));
  Array truth(study.areas);
  for (Index i = 0; i < study.areas; ++i) {
    do {
      truth(i) = study.mean + sd * random.normal();
    } while (truth(i) <= 0 || truth(i) >= 1);
  }
  return truth;
}

// The means of the four relative errors and of their squares.
Vector study_population(const RangeStudy& study, Index setting, Random random, Task& task) {
  const double n = study.n(setting);
  const Array truth = draw_population(study, study.icc(setting), random);
  Vector sums = Vector::Zero(8);
  const double range = truth.maxCoeff() - truth.minCoeff();
  BinomialTable table;
  for (Index done = 0; done < study.samples; done += kSamplesAtOnce) {
    Array drawn(std::min(kSamplesAtOnce, study.samples - done));
    Counts counts(drawn.size());
    for (Index i = 0; i < study.areas; ++i) {
      if (i % 64 == 63 || done > 0)
        task.reach(static_cast<double>(done) / static_cast<double>(study.samples));
      table.set(n, truth(i));
      table.draw(random, drawn.data(), drawn.data() + drawn.size());
      counts.add(drawn);
    }
    for (Index sample = 0; sample < drawn.size(); ++sample) {
      const Eigen::Array4d error =
          estimated_ranges(counts, sample, static_cast<double>(study.areas), n) / range - 1;
      sums.head<4>().array() += error;
      sums.segment<4>(4).array() += error.square();
    }
  }
  return sums / static_cast<double>(study.samples);
}

}  // namespace

Matrix simulate_ranges(const RangeStudy& study, const Control& control) {
  Matrix populations(8, study.n.size() * study.populations);
  run_tasks(populations.cols(), control, [&](Task& task) {
    const Random random(control.seed, Stream::kPopulation, task.index() % study.populations);
    populations.col(task.index()) =
        study_population(study, task.index() / study.populations, random, task);
  });
  Matrix result(8, study.n.size());
  for (Index k = 0; k < result.cols(); ++k) {
    result.col(k) =
        populations.middleCols(k * study.populations, study.populations).rowwise().mean();
  }
  result.bottomRows(4) = result.bottomRows(4).cwiseSqrt();
  return result;
}

}  // namespace areawise
