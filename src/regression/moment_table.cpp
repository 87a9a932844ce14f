#include "regression/moment_table.h"

#include <cmath>
#include <cstring>

#include "support/constants.h"
#include "support/product.h"

namespace areawise {
namespace {

constexpr Index kNodes = 12;
constexpr Index kWaitingRows = 64;
// A bin is a double's exponent and the two leading bits of its mantissa.
constexpr unsigned kKeyShift = 50;
constexpr std::size_t kKeys = std::size_t{1} << (63 - kKeyShift);

double lower_edge(std::uint64_t key) {
  const std::uint64_t bits = key << kKeyShift;
  double edge = 0;
  std::memcpy(&edge, &bits, sizeof edge);
  return edge;
}

Index packed_size(Index width) { return width * (width + 1) / 2; }

// Each row's packed products, then 1.
Matrix pack(const Eigen::Ref<const Matrix>& rows) {
  Matrix packed(rows.rows(), packed_size(rows.cols()) + 1);
  Index at = 0;
  for (Index j = 0; j < rows.cols(); ++j) {
    for (Index k = 0; k <= j; ++k) packed.col(at++) = rows.col(j).cwiseProduct(rows.col(k));
  }
  packed.col(at).setOnes();
  return packed;
}

// One column for each point.
Matrix chebyshev_polynomials(const Array& x) {
  Matrix values(kNodes, x.size());
  Array previous = x;  // T(-1) = T(1)
  Array current = Array::Ones(x.size());
  for (Index k = 0; k < kNodes; ++k) {
    values.row(k) = current;
    previous = 2 * x * current - previous;
    previous.swap(current);
  }
  return values;
}

struct Interpolation {
  Array nodes;
  Matrix moments_to_nodes;
};

const Interpolation& interpolation() {
  static const Interpolation rule = [] {
    const Array nodes = (Array::LinSpaced(kNodes, 0.5, kNodes - 0.5) * (kPi / kNodes)).cos();
    Matrix weights = chebyshev_polynomials(nodes).transpose() * (2.0 / kNodes);
    weights.col(0) /= 2;
    return Interpolation{nodes, weights};
  }();
  return rule;
}

}  // namespace

Matrix MomentTable::cross_products(const Array& f) const {
  const Vector packed = multiply(products, f.matrix());
  Matrix full(width, width);
  Index at = 0;
  for (Index j = 0; j < width; ++j) {
    for (Index k = 0; k <= j; ++k) full(j, k) = full(k, j) = packed(at++);
  }
  return full;
}

MomentTableBuilder::MomentTableBuilder(Index width)
    : width_(width), smallest_(kInfinity), slots_(kKeys, -1) {}

MomentTableBuilder::Bin& MomentTableBuilder::bin_of(double variance) {
  std::uint64_t key = 0;
  std::memcpy(&key, &variance, sizeof key);
  key = (key >> kKeyShift) % kKeys;
  if (slots_[key] < 0) {
    slots_[key] = static_cast<std::int16_t>(bins_.size());
    const double radius = (lower_edge(key + 1) - lower_edge(key)) / 2;
    bins_.push_back({lower_edge(key) + radius, radius, Matrix(kWaitingRows, width_ + 1), 0, {}});
  }
  return bins_[slots_[key]];
}

void MomentTableBuilder::flush(Bin& bin) const {
  const auto rows = bin.waiting.topRows(bin.filled);
  if (bin.moments.size() == 0) bin.moments = Matrix::Zero(kNodes, packed_size(width_) + 1);
  multiply_add(chebyshev_polynomials((rows.col(width_).array() - bin.centre) / bin.radius),
               pack(rows.leftCols(width_)), bin.moments);
  bin.filled = 0;
}

void MomentTableBuilder::add(const Matrix& rows, const Array& variances) {
  areas_ += rows.rows();
  smallest_ = std::min(smallest_, variances.minCoeff());
  largest_ = std::max(largest_, variances.maxCoeff());
  for (Index i = 0; i < rows.rows(); ++i) {
    Bin& bin = bin_of(variances(i));
    for (Index j = 0; j < width_; ++j) bin.waiting(bin.filled, j) = rows(i, j);
    bin.waiting(bin.filled, width_) = variances(i);
    if (++bin.filled == kWaitingRows) flush(bin);
  }
}

MomentTable MomentTableBuilder::finish() {
  // In a bin with no more areas than nodes, the areas serve as the nodes.
  const auto is_sparse = [](const Bin& bin) {
    return bin.moments.size() == 0 && bin.filled <= kNodes;
  };
  Index size = 0;
  for (const Bin& bin : bins_) size += is_sparse(bin) ? bin.filled : kNodes;
  const Index terms = packed_size(width_);
  MomentTable table{width_, Array(size), Array(size), Matrix(terms, size),
                    areas_, smallest_,   largest_};
  Index at = 0;
  for (Bin& bin : bins_) {
    Matrix packed;
    if (is_sparse(bin)) {
      table.nodes.segment(at, bin.filled) = bin.waiting.col(width_).head(bin.filled);
      packed = pack(bin.waiting.topLeftCorner(bin.filled, width_)).transpose();
    } else {
      flush(bin);
      table.nodes.segment(at, kNodes) = bin.centre + bin.radius * interpolation().nodes;
      packed = multiply(interpolation().moments_to_nodes, bin.moments).transpose();
      bin.moments = Matrix();
    }
    table.products.middleCols(at, packed.cols()) = packed.topRows(terms);
    table.counts.segment(at, packed.cols()) = packed.row(terms);
    at += packed.cols();
  }
  return table;
}

}  // namespace areawise
