#include "bind_convert.h"
#include "survey/replicates.h"

using namespace areawise;
using Rcpp::Named;

namespace {

ReplicatedRecords as_records(const Argument& records) {
  const MatrixView table = records["table"].matrix();
  const VectorView row =
      records["row"].vector(at_least(1), 0, static_cast<double>(table.rows() - 1));
  const auto column = [&](const char* name) { return records[name].vector(row.size()); };
  return {table,
          records["scales"].vector(table.cols()),
          row,
          column("multiplier"),
          column("weight"),
          column("numerator"),
          column("denominator"),
          records["ends"].vector(kAny, 0, static_cast<double>(row.size()))};
}

}  // namespace

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_replicate_areas(SEXP records, SEXP control) {
  const ReplicatedAreas areas = replicate_areas(as_records(records), as_control(control));
  return Rcpp::List::create(Named("numerators") = r_matrix(areas.numerators),
                            Named("denominators") = r_matrix(areas.denominators),
                            Named("clusters") = r_vector(areas.clusters),
                            Named("directions") = r_vector(areas.directions),
                            Named("movement") = r_vector(areas.movement));
}
