// The one way in for R's values. A saved fit may have been edited or damaged, so the type, the
// dimensions and every index are checked as each value is read.
#ifndef AREAWISE_BIND_ARGUMENT_H
#define AREAWISE_BIND_ARGUMENT_H

#include <Rcpp/Lightest>
#include <cmath>
#include <cstring>
#include <limits>
#include <stdexcept>
#include <string>
#include <vector>

#include "support/constants.h"
#include "support/linalg.h"

namespace areawise {

constexpr Index kLargestCount = std::numeric_limits<int>::max();

// The sizes that a dimension may have. A number stands for that size alone.
struct Extent {
  Index least, most;

  constexpr Extent(Index size) : least(size), most(size) {}
  constexpr Extent(Index smallest, Index largest) : least(smallest), most(largest) {}
  constexpr bool allows(Index size) const { return least <= size && size <= most; }
};

constexpr Extent at_least(Index size) { return {size, std::numeric_limits<Index>::max()}; }
constexpr Extent kAny = at_least(0);

// An argument of a binding, or a part of one. Views borrow R's memory, and so nothing is coerced.
// Whatever does not fit throws std::invalid_argument.
class Argument {
 public:
  Argument(SEXP value, const char* name = "content") : value_(value), name_(name) {}

  SEXP value() const { return value_; }
  Index size() const { return Rf_xlength(value_); }

  void require(bool holds, const char* fault = "has a value that it cannot have") const {
    if (!holds) throw std::invalid_argument(std::string(name_) + " " + fault);
  }

  Argument operator[](const char* name) const {
    require(TYPEOF(value_) == VECSXP, "is not a list");
    const SEXP names = Rf_getAttrib(value_, R_NamesSymbol);
    for (Index k = 0; k < Rf_xlength(names); ++k) {
      if (std::strcmp(CHAR(STRING_ELT(names, k)), name) == 0) return {VECTOR_ELT(value_, k), name};
    }
    throw std::invalid_argument(std::string(name) + " is missing");
  }

  std::vector<Argument> elements(Extent count) const {
    require(TYPEOF(value_) == VECSXP && count.allows(size()), "is not a list of the right length");
    std::vector<Argument> all;
    for (Index k = 0; k < size(); ++k) all.emplace_back(VECTOR_ELT(value_, k), name_);
    return all;
  }

  std::string text() const {
    require(TYPEOF(value_) == STRSXP && size() == 1, "is not a string");
    return CHAR(STRING_ELT(value_, 0));
  }

  double number() const {
    require(is_numeric() && size() == 1, "is not one number");
    return Rf_asReal(value_);
  }

  double number(double least, double most) const {
    const double x = number();
    require(least <= x && x <= most);
    return x;
  }

  Index count(Index least, Index most = kLargestCount) const {
    return static_cast<Index>(number(static_cast<double>(least), static_cast<double>(most)));
  }

  bool flag() const { return number() > 0; }

  VectorView vector(Extent length = kAny) const {
    require(TYPEOF(value_) == REALSXP, "is not of type double");
    require(length.allows(size()), "has the wrong length");
    // Asking for write access would make R copy a vector that shares its data.
    return {REAL_RO(value_), size()};
  }

  VectorView vector(Extent length, double least, double most) const {
    const VectorView x = vector(length);
    require((x.array() >= least && x.array() <= most).all());
    return x;
  }

  VectorView probabilities() const { return vector(kAny, 0, 1); }

  // A vector is one column.
  MatrixView matrix(Extent rows = kAny, Extent columns = kAny) const {
    const double* const data = vector().data();
    const MatrixView x(data, Rf_nrows(value_), Rf_ncols(value_));
    require(x.size() == size() && rows.allows(x.rows()) && columns.allows(x.cols()),
            "has the wrong dimensions");
    return x;
  }

  // Points in one row for all the areas, or in a row for each.
  MatrixView points(Index areas) const {
    const MatrixView at = matrix();
    return at.rows() == 1 ? at : matrix(areas);
  }

  std::vector<int> integers(Extent length, Index least, Index most) const {
    require(is_numeric() && length.allows(size()), "has the wrong type or length");
    const Rcpp::NumericVector values(value_);
    std::vector<int> whole;
    whole.reserve(static_cast<std::size_t>(size()));
    for (const double x : values) {
      require(static_cast<double>(least) <= x && x <= static_cast<double>(most), "is out of range");
      whole.push_back(static_cast<int>(x));
    }
    return whole;
  }

  // R's positions among `count` things, counted from zero.
  std::vector<int> indices(Extent length, Index count) const {
    std::vector<int> positions = integers(length, 1, std::min(count, kLargestCount));
    for (int& position : positions) --position;
    return positions;
  }

 private:
  bool is_numeric() const {
    return TYPEOF(value_) == REALSXP || TYPEOF(value_) == INTSXP || TYPEOF(value_) == LGLSXP;
  }

  SEXP value_;
  const char* name_;
};

// The numbers of random streams are whole numbers in doubles.
constexpr double kLastStream = 0x1p53;

template <typename Value>
Index size_of(const std::vector<Value>& values) {
  return static_cast<Index>(values.size());
}

}  // namespace areawise

#endif
