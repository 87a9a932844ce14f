#include "bind_convert.h"
#include "survey/replicates.h"

using namespace areawise;
using Rcpp::Named;

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_replicate_areas(const Rcpp::List& records, const Rcpp::List& control) {
  const auto column = [&](const char* name) { return vector_view(records[name]); };
  const ReplicatedAreas areas = replicate_areas(
      {matrix_view(records["table"]), column("scales"), column("row"), column("multiplier"),
       column("weight"), column("numerator"), column("denominator"), column("ends")},
      as_control(control));
  return Rcpp::List::create(Named("numerators") = r_matrix(areas.numerators),
                            Named("denominators") = r_matrix(areas.denominators),
                            Named("clusters") = r_vector(areas.clusters),
                            Named("directions") = r_vector(areas.directions),
                            Named("movement") = r_vector(areas.movement));
}
