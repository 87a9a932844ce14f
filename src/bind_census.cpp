// A census's columns are read where they lie: each is its `values`, less the first `skip` of them.
#include "bind_convert.h"
#include "unit/census.h"
#include "unit/distinct.h"

using namespace areawise;
using namespace areawise::unit;
using Rcpp::Named;

namespace {

Index skipped_values(const Argument& column, Index rows) {
  return column["skip"].count(0, column["values"].size() - rows);
}

// NULL stands for ones.
NumberColumn as_number_column(const Argument& column, Index rows) {
  if (Rf_isNull(column.value())) return {};
  const SEXP values = column["values"].value();
  const Index skip = skipped_values(column, rows);
  if (TYPEOF(values) == REALSXP) return {REAL_RO(values) + skip, nullptr};
  if (TYPEOF(values) == LGLSXP) return {nullptr, LOGICAL_RO(values) + skip};
  column.require(TYPEOF(values) == INTSXP, "is not numeric");
  return {nullptr, INTEGER_RO(values) + skip};
}

// R keeps one copy of each string, so strings are compared by their addresses.
KeyColumn as_key_column(const Argument& column, Index rows) {
  const auto key = [](const void* first, std::size_t width) {
    return KeyColumn{static_cast<const unsigned char*>(first), width};
  };
  const SEXP values = column["values"].value();
  if (TYPEOF(values) == STRSXP) {
    return key(STRING_PTR_RO(values) + skipped_values(column, rows), sizeof(void*));
  }
  const NumberColumn numbers = as_number_column(column, rows);
  return numbers.doubles != nullptr ? key(numbers.doubles, sizeof(double))
                                    : key(numbers.integers, sizeof(int));
}

LevelColumn as_level_column(const Argument& column, Index rows) {
  const Argument codes = column["codes"];
  codes.require(TYPEOF(codes.value()) == INTSXP && codes.size() == rows, "are not a row's codes");
  return {INTEGER_RO(codes.value()), static_cast<int>(column["levels"].count(1))};
}

// The terms must have `columns` in all.
CensusRows as_census_rows(const Argument& census, Index columns) {
  const Index rows = census["rows"].count(1);
  CensusRows found{rows,
                   {},
                   as_level_column(census["group"], rows),
                   as_number_column(census["weight"], rows),
                   as_number_column(census["count"], rows),
                   census["skipped"].indices(kAny, rows)};
  census.require(found.group.levels <= rows, "has more groups than rows");
  for (const Argument& term : census["terms"].elements(at_least(1))) {
    CensusTerm& read = found.terms.emplace_back();
    for (const Argument& number : term["numbers"].elements(kAny)) {
      read.numbers.push_back(as_number_column(number, rows));
    }
    for (const Argument& factor : term["factors"].elements(kAny)) {
      read.factors.push_back(as_level_column(factor, rows));
      census.require(read.width() <= columns, "has too many columns");
    }
    columns -= read.width();
  }
  census.require(columns == 0, "does not match the coefficients");
  return found;
}

}  // namespace

// The `firsts` of each kind of row, and each row's `codes` unless there is a `most`.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_distinct_rows(SEXP columns, SEXP count, SEXP most) {
  const auto rows = static_cast<int>(Argument(count, "rows").count(0));
  std::vector<KeyColumn> keys;
  for (const Argument& column : Argument(columns, "columns").elements(at_least(1))) {
    keys.push_back(as_key_column(column, rows));
  }
  const bool coded = Rf_isNull(most);
  Rcpp::IntegerVector codes = Rcpp::no_init(coded ? rows : 0);
  const int limit = coded ? rows : static_cast<int>(Argument(most, "most").count(0));
  const std::vector<int> firsts = distinct_rows(keys, rows, limit, coded ? codes.begin() : nullptr);
  return Rcpp::List::create(Named("codes") = codes,
                            Named("firsts") = r_positions({firsts.begin(), firsts.end()}));
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_census_sums(SEXP rows, SEXP regression, SEXP control) {
  const Argument fit(regression, "regression");
  const VectorView coefficients = fit["coefficients"].vector({1, 100000});
  const CensusSums sums =
      sum_census(as_census_rows({rows, "census"}, coefficients.size()), coefficients,
                 fit["origin"].number(), fit["step"].number(1e-150, 1e150), as_control(control));
  const auto cells = [&](auto field) { return r_column(sums.cells, field); };
  return Rcpp::List::create(
      Named("cells") = Rcpp::List::create(
          Named("group") = cells(&CensusCell::group), Named("node") = cells(&CensusCell::node),
          Named("w") = cells(&CensusCell::w), Named("wr") = cells(&CensusCell::wr),
          Named("wr2") = cells(&CensusCell::wr2), Named("w2") = cells(&CensusCell::w2)),
      Named("x") = r_matrix(sums.x), Named("x_eta") = r_matrix(sums.x_eta),
      Named("units") = r_array(sums.units), Named("incomplete") = r_array(sums.incomplete),
      Named("furthest_row") = static_cast<double>(sums.furthest_row + 1),
      Named("furthest") = sums.furthest);
}

// rowsum() for groups that are numbered already, some of which may be empty.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_group_sums(SEXP values, SEXP groups, SEXP count) {
  const MatrixView x = Argument(values, "values").matrix();
  const Index size = Argument(count, "count").count(0);
  const std::vector<int> group = Argument(groups, "groups").indices(x.rows(), size);
  const Rcpp::NumericMatrix result = new_matrix(size, x.cols());
  MatrixOutput sums = matrix_output(result);
  sums.setZero();
  for (Index j = 0; j < x.cols(); ++j) {
    for (Index i = 0; i < x.rows(); ++i) sums(group[i], j) += x(i, j);
  }
  return result;
}
