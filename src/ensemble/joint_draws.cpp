#include "ensemble/joint_draws.h"

namespace areawise {

void summarise_rows(const MatrixView& draws, const Control& control, MatrixOutput output,
                    const std::function<void(const Sorter&, Eigen::Ref<Vector>)>& summarise) {
  // At least a cache line of each column is moved at once.
  const Index block = std::max<Index>(8, columns_per_task(draws.cols()));
  run_blocks(draws.rows(), block, control, [&](Index first, Index count) {
    Matrix areas(draws.cols(), count);
    for (Index i = 0; i < draws.cols(); ++i) areas.row(i) = draws.col(i).segment(first, count);
    Matrix summaries(output.cols(), count);
    Sorter sorter;
    for (Index s = 0; s < count; ++s) {
      sorter.sort(areas.col(s).data(), areas.rows());
      summarise(sorter, summaries.col(s));
    }
    output.middleRows(first, count) = summaries.transpose();
  });
}

void shares_of(const Sorter& sorter, const VectorView& weight, const VectorView& points,
               Eigen::Ref<Vector> shares) {
  const std::vector<double>& sorted = sorter.sorted();
  std::vector<double> below(sorted.size() + 1);
  for (std::size_t k = 0; k < sorted.size(); ++k) {
    below[k + 1] = below[k] + weight(static_cast<Index>(sorter.position(k)));
  }
  for (Index k = 0; k < points.size(); ++k) {
    const auto count = std::upper_bound(sorted.begin(), sorted.end(), points(k)) - sorted.begin();
    shares(k) = below[count] / below.back();
  }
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
