// A sparse matrix that is read row by row.
#ifndef AREAWISE_FIELD_ROWS_H
#define AREAWISE_FIELD_ROWS_H

#include <vector>

#include "field/sparse.h"

namespace areawise {

class SparseRows {
 public:
  struct Cell {
    int column;
    double value;
  };
  struct Row {
    const Cell* first;
    const Cell* last;

    const Cell* begin() const { return first; }
    const Cell* end() const { return last; }
  };

  explicit SparseRows(Index columns = 0) : columns_(columns) {}
  // Each row keeps its entries in the order given. Repeats add up.
  SparseRows(Index rows, Index columns, const std::vector<Entry>& entries, const Vector& values);

  void add_cell(Cell cell) { cells_.push_back(cell); }
  void end_row() { starts_.push_back(cells_.size()); }

  Index rows() const { return static_cast<Index>(starts_.size()) - 1; }
  Index cells() const { return static_cast<Index>(cells_.size()); }
  // How many cells come before this row's.
  Index start(Index i) const { return static_cast<Index>(starts_[static_cast<std::size_t>(i)]); }
  Index length(Index i) const { return start(i + 1) - start(i); }
  Row row(Index i) const { return {cells_.data() + start(i), cells_.data() + start(i + 1)}; }

  Matrix times(const Eigen::Ref<const Matrix>& x) const;
  Matrix transposed_times(const Eigen::Ref<const Matrix>& x) const;

 private:
  Index columns_;
  std::vector<std::size_t> starts_{0};
  std::vector<Cell> cells_;
};

}  // namespace areawise

#endif
