// Sums of f(D_i) z_i z_i' for any smooth f, at a cost that does not depend on the number of areas.
//
// Variances are binned by quarter octave. Within a bin, f is replaced by its interpolant at 12
// Chebyshev nodes, so the bin's areas collapse onto those nodes. For f = (A + D)^-k, k <= 2, or
// log(A + D), and any A >= 0, each area's term is right to a relative 1e-13.
#ifndef AREAWISE_REGRESSION_MOMENT_TABLE_H
#define AREAWISE_REGRESSION_MOMENT_TABLE_H

#include <cstdint>
#include <vector>

#include "support/linalg.h"

namespace areawise {

struct MomentTable {
  Index width;      // the length of z
  Array nodes;      // variances
  Array counts;     // how many areas each node stands for
  Matrix products;  // one packed upper triangle of z z' per node
  Index areas;
  double smallest;  // variance
  double largest;

  // The sum of f(D) z z', given f at the nodes.
  Matrix cross_products(const Array& f) const;
};

class MomentTableBuilder {
 public:
  explicit MomentTableBuilder(Index width);
  // Variances must be positive and finite.
  void add(const Matrix& rows, const Array& variances);
  MomentTable finish();

 private:
  struct Bin {
    double centre;
    double radius;
    Matrix waiting;  // rows, each followed by its variance
    Index filled;
    Matrix moments;  // Chebyshev moments of the packed products and, last, of 1
  };

  Bin& bin_of(double variance);
  void flush(Bin& bin) const;

  Index width_;
  Index areas_ = 0;
  double smallest_;
  double largest_ = 0;
  std::vector<std::int16_t> slots_;
  std::vector<Bin> bins_;
};

}  // namespace areawise

#endif
