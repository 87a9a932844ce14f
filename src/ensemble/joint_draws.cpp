#include "ensemble/joint_draws.h"

#include <mutex>

#include "ensemble/bins.h"

namespace areawise {
namespace {

// At least a cache line of each column is read at once.
constexpr Index kLeastRows = 8;
// Enough that a bin which holds a wanted value is a small share of all.
constexpr Index kBinsPerPosition = 12;
constexpr Index kMostBins = 1 << 15;
constexpr Index kValuesPerTask = 1 << 20;

// `finish` takes the first draw of a block, and a column of summaries for each of its draws.
void for_sorted_rows(const MatrixView& draws, Index width, const Control& control,
                     const std::function<void(const Sorter&, Eigen::Ref<Vector>)>& summarise,
                     const std::function<void(Index, const Matrix&)>& finish) {
  const Index block = std::max(kLeastRows, columns_per_task(draws.cols()));
  run_blocks(draws.rows(), block, control, [&](Index first, Index count) {
    Matrix areas(draws.cols(), count);
    for (Index i = 0; i < draws.cols(); ++i) areas.row(i) = draws.col(i).segment(first, count);
    Matrix summaries(width, count);
    Sorter sorter;
    for (Index s = 0; s < count; ++s) {
      sorter.sort(areas.col(s).data(), areas.rows());
      summarise(sorter, summaries.col(s));
    }
    finish(first, summaries);
  });
}

// Spread through the values, by the golden ratio so as not to fall in step with the draws.
std::vector<double> splitters(const VectorView& values, Index count) {
  constexpr double kGoldenFraction = 0.6180339887498949;
  std::vector<double> points;
  double place = 0;
  for (Index k = 0; k < count; ++k) {
    points.push_back(values[static_cast<Index>(place * static_cast<double>(values.size() - 1))]);
    place += place < 1 - kGoldenFraction ? kGoldenFraction : kGoldenFraction - 1;
  }
  return points;
}

}  // namespace

void summarise_rows(const MatrixView& draws, const Control& control, MatrixOutput output,
                    const std::function<void(const Sorter&, Eigen::Ref<Vector>)>& summarise) {
  for_sorted_rows(draws, output.cols(), control, summarise, [&](Index first, const Matrix& block) {
    output.middleRows(first, block.cols()) = block.transpose();
  });
}

// Sums of halves are exact, so the order of the threads does not matter.
Vector rank_sums(const MatrixView& draws, const Control& control) {
  Vector sums = Vector::Zero(draws.cols());
  std::mutex mutex;
  for_sorted_rows(draws, draws.cols(), control, ranks_of, [&](Index, const Matrix& block) {
    const std::lock_guard<std::mutex> lock(mutex);
    for (Index s = 0; s < block.cols(); ++s) sums += block.col(s);
  });
  return sums;
}

void shares_below(const MatrixView& draws, const VectorView& weight, const VectorView& points,
                  const Control& control, MatrixOutput shares) {
  const Bins bins({points.data(), points.data() + points.size()});
  const Index block = std::clamp<Index>(kValuesPerTask / draws.cols(), kLeastRows, 8 * kLeastRows);
  run_blocks(draws.rows(), block, control, [&](Index first, Index count) {
    Matrix below = Matrix::Zero(count, bins.size());
    for (Index i = 0; i < draws.cols(); ++i) {
      for (Index s = 0; s < count; ++s) below(s, bins.of(draws(first + s, i))) += weight[i];
    }
    for (Index k = 1; k < bins.size(); ++k) below.col(k) += below.col(k - 1);
    for (Index k = 0; k < points.size(); ++k) {
      shares.col(k).segment(first, count) =
          below.col(bins.of(points[k])).cwiseQuotient(below.col(bins.size() - 1));
    }
  });
}

// One pass counts the values in bins, and another gathers those of the bins that have a position.
Vector order_statistics(const VectorView& values, const VectorView& positions,
                        const Control& control) {
  const Bins bins(splitters(values, std::min({kBinsPerPosition * positions.size() + kBlockRows,
                                              kMostBins, values.size()})));
  const auto bin_count = static_cast<std::size_t>(bins.size());
  const auto bin_of = [&](Index i) { return static_cast<std::size_t>(bins.of(values[i])); };
  std::mutex mutex;
  std::vector<Index> ends(bin_count);
  run_blocks(values.size(), kValuesPerTask, control.stage(0, 0.5), [&](Index first, Index count) {
    std::vector<Index> own(bin_count);
    for (Index i = first; i < first + count; ++i) {
      check_orderable(values[i]);
      ++own[bin_of(i)];
    }
    const std::lock_guard<std::mutex> lock(mutex);
    for (std::size_t k = 0; k < bin_count; ++k) ends[k] += own[k];
  });
  std::partial_sum(ends.begin(), ends.end(), ends.begin());
  const auto bin_at = [&](Index k) {
    const auto found = std::upper_bound(ends.begin(), ends.end(), static_cast<Index>(positions[k]));
    return static_cast<std::size_t>(found - ends.begin());
  };
  std::vector<std::vector<Index>> asked(bin_count);
  for (Index k = 0; k < positions.size(); ++k) asked[bin_at(k)].push_back(k);
  std::vector<std::vector<double>> members(bin_count);
  run_blocks(values.size(), kValuesPerTask, control.stage(0.5, 1), [&](Index first, Index count) {
    std::vector<std::pair<std::size_t, double>> own;
    for (Index i = first; i < first + count; ++i) {
      const std::size_t bin = bin_of(i);
      if (!asked[bin].empty()) own.emplace_back(bin, values[i]);
    }
    const std::lock_guard<std::mutex> lock(mutex);
    for (const auto& [bin, value] : own) members[bin].push_back(value);
  });
  Vector found(positions.size());
  run_blocks(bins.size(), kBlockRows, control.stage(1, 1), [&](Index first, Index count) {
    for (auto bin = static_cast<std::size_t>(first); count > 0; ++bin, --count) {
      std::vector<double>& own = members[bin];
      if (asked[bin].size() > 1) std::sort(own.begin(), own.end());
      for (const Index k : asked[bin]) {
        const auto place = own.end() - (ends[bin] - static_cast<Index>(positions[k]));
        if (asked[bin].size() == 1) std::nth_element(own.begin(), place, own.end());
        found[k] = *place;
      }
    }
  });
  return found;
}

void ranks_of(const Sorter& sorter, Eigen::Ref<Vector> ranks) {
  const std::vector<double>& sorted = sorter.sorted();
  for (std::size_t first = 0, end = 0; first < sorted.size(); first = end) {
    while (++end < sorted.size() && sorted[end] == sorted[first]) continue;
    for (std::size_t k = first; k < end; ++k) {
      ranks(static_cast<Index>(sorter.position(k))) = static_cast<double>(first + end + 1) / 2;
    }
  }
}

}  // namespace areawise
