#include "bind_convert.h"
#include "field/bootstrap.h"
#include "field/importance.h"
#include "field/joint.h"
#include "field/lattice.h"
#include "field/mse.h"

using namespace areawise;
using Rcpp::Named;

namespace {

std::vector<int> integers(SEXP x) { return Rcpp::as<std::vector<int>>(x); }

std::vector<int> from_zero(SEXP positions) {
  std::vector<int> indices = integers(positions);
  for (int& index : indices) --index;
  return indices;
}

std::vector<Entry> as_entries(const Rcpp::List& list) {
  const std::vector<int> rows = from_zero(list["row"]);
  const std::vector<int> columns = from_zero(list["column"]);
  std::vector<Entry> entries(rows.size());
  for (std::size_t k = 0; k < rows.size(); ++k) entries[k] = {rows[k], columns[k]};
  return entries;
}

Effect as_effect(const Rcpp::List& effect) {
  const VectorView range = vector_view(effect["range"]);
  return {as_entries(effect), matrix_view(effect["terms"]), integers(effect["zero_sums"]), range[0],
          range[1]};
}

SparseRows as_rows(const Rcpp::List& entries, Index rows, Index columns) {
  return {rows, columns, as_entries(entries), vector_view(entries["value"])};
}

// The rows that `entries` leave out have a one on the diagonal.
SparseRows as_error_rows(const Rcpp::List& entries, Index rows) {
  const SparseRows given = as_rows(entries, rows, rows);
  SparseRows all(rows);
  for (Index i = 0; i < rows; ++i) {
    for (const SparseRows::Cell& cell : given.row(i)) all.add_cell(cell);
    if (given.start(i) == given.start(i + 1)) all.add_cell({static_cast<int>(i), 1});
    all.end_row();
  }
  return all;
}

FieldModel as_model(const Rcpp::List& model) {
  std::vector<Effect> effects;
  const Rcpp::List parts = model["effects"];
  Index variables = 0;
  for (SEXP effect : parts) {
    effects.push_back(as_effect(effect));
    variables += effects.back().size();
  }
  const MatrixView x = matrix_view(model["x"]);
  FieldRows rows{as_rows(model["z"], x.rows(), variables),
                 x,
                 (matrix_view(model["weight"]).col(0).array() > 0).cast<double>(),
                 from_zero(model["own_variable"]),
                 as_error_rows(model["error_root"], x.rows()),
                 as_error_rows(model["error_inverse"], x.rows())};
  return {std::move(effects), whole(model, "outcomes"), std::move(rows),
          matrix_view(model["beta_precision"])};
}

Sites as_sites(const Rcpp::List& model) {
  return {vector_view(model["y"]), vector_view(model["weight"])};
}

Search as_search(const Rcpp::List& model) {
  return {vector_view(model["typical_variance"]), vector_view(model["least_variance"]),
          number(model, "tolerance")};
}

Counts as_counts(const Rcpp::List& model) {
  const Rcpp::List counts = model["counts"];
  return {number(counts, "binomial") > 0, vector_view(counts["size"]),
          vector_view(counts["fraction"]), vector_view(counts["offset"])};
}

NodeSet as_nodes(const FieldModel& core, const Rcpp::List& model, SEXP parameters) {
  return {core, matrix_view(parameters), matrix_view(model["y"]), matrix_view(model["weight"]),
          from_zero(model["shown"])};
}

NodeDraws as_draws(const Rcpp::List& draws) {
  return {from_zero(draws["node"]), matrix_view(draws["beta"])};
}

Marginals as_marginals(const Rcpp::List& marginals) {
  const Rcpp::List counts = marginals["counts"];
  return {matrix_view(marginals["mean"]),   matrix_view(marginals["sd"]),
          vector_view(marginals["weight"]), number(counts, "binomial") > 0,
          vector_view(counts["size"]),      vector_view(counts["fraction"]),
          matrix_view(counts["mean"]),      matrix_view(counts["variance"])};
}

// Matrices with a column for each node.
Rcpp::List r_nodes(const std::vector<FieldNode>& nodes) {
  Rcpp::List result;
  const auto add = [&](const char* name, const std::function<Vector(const FieldNode&)>& part) {
    const Rcpp::NumericMatrix columns =
        new_matrix(part(nodes.front()).size(), static_cast<Index>(nodes.size()));
    Index k = 0;
    for (const FieldNode& node : nodes) matrix_output(columns).col(k++) = part(node);
    result[name] = columns;
  };
  add("parameters", &FieldNode::parameters);
  add("beta", &FieldNode::beta);
  add("mean", &FieldNode::means);
  add("covariance", [](const FieldNode& node) {
    return VectorView(node.beta_covariance.data(), node.beta_covariance.size());
  });
  add("g1", [](const FieldNode& node) { return node.variances.given_beta; });
  add("g2", [](const FieldNode& node) { return node.variances.from_beta; });
  add("shrinkage", &FieldNode::shrinkage);
  add("y", [](const FieldNode& node) { return node.sites.y; });
  add("weight", [](const FieldNode& node) { return node.sites.weight; });
  add("log_density", [](const FieldNode& node) { return Vector::Constant(1, node.log_density); });
  add("spread", [](const FieldNode& node) { return Vector::Constant(1, node.spread); });
  return result;
}

Rcpp::NumericMatrix map_areas(Index areas, Index columns, const Rcpp::List& control,
                              const std::function<Vector(Index)>& value) {
  const Rcpp::NumericMatrix result = new_matrix(areas, columns);
  MatrixOutput output = matrix_output(result);
  run_blocks(areas, 16, as_control(control), [&](Index first, Index count) {
    for (Index i = first; i < first + count; ++i) output.row(i) = value(i);
  });
  return result;
}

}  // namespace

// [[Rcpp::export(rng = false)]]
std::vector<int> cpp_components(const Rcpp::List& entries, int size) {
  return components(size, as_entries(entries));
}

// At a variance of one.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_effect_variances(const Rcpp::List& precision) {
  const Effect effect = as_effect(precision);
  Factor factor(effect.pattern, effect.zero_sums);
  factor.factorise(effect.precision(0));
  const Vector covariance = factor.covariance();
  Rcpp::NumericVector variances = new_vector(effect.size());
  for (int i = 0; i < effect.size(); ++i) variances[i] = covariance[effect.pattern.slot({i, i})];
  return variances;
}

// The node at the given parameters or, if there are none, at their estimate, with the second-order
// terms if those are asked for.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_field_eblup(const Rcpp::List& model, SEXP parameters, bool restricted,
                           bool with_terms, const Rcpp::List& control) {
  const FieldModel core = as_model(model);
  const Sites sites = as_sites(model);
  const Search search = as_search(model);
  const Vector known = vector_view(parameters);
  const Effort effort = number(model, "thorough") > 0 ? Effort::kThorough : Effort::kUsual;
  FieldNode node;
  SecondOrder terms;
  int steps = 0;
  FieldCrew(core).run(1, as_control(control), [&](Field& field, Task&) {
    if (known.size() > 0) {
      field.set_parameters(known);
      field.condition(sites);
    } else {
      const Vector start = starting_point(field, 0.7, search);
      steps = estimate_parameters(field, sites, restricted, start, search, effort).steps;
    }
    node = describe_node(field);
    node.log_density = -field.deviance(false) / 2;
    const Vector spreads = field.spreads();
    const auto present = field.parameters().head(spreads.size()).array() > search.least.array();
    node.spread = present.select(spreads, 0).sum();
    if (with_terms) terms = second_order(field, restricted, search);
  });
  return Rcpp::List::create(Named("node") = r_nodes({node}), Named("steps") = steps,
                            Named("g3") = r_vector(terms.g3),
                            Named("correction") = r_vector(terms.correction),
                            Named("covariance") = r_matrix(terms.covariance),
                            Named("bounded_covariance") = r_matrix(terms.bounded_covariance));
}

// `refits` are those of an earlier call, or have no rows.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_field_bootstrap(const Rcpp::List& model, SEXP parameters, bool restricted,
                               SEXP refits, const Rcpp::List& control) {
  const FieldModel core = as_model(model);
  const MatrixView earlier = matrix_view(refits);
  const Rcpp::NumericMatrix fits = new_matrix(core.parameter_count(), earlier.cols());
  const Rcpp::NumericMatrix scores = new_matrix(earlier.cols(), core.rows());
  const bool known = earlier.rows() > 0;
  if (known) matrix_output(fits) = earlier;
  const FieldBootstrap sums =
      bootstrap_field(core, as_sites(model), vector_view(parameters), restricted, as_search(model),
                      as_control(control), known, matrix_output(fits), matrix_output(scores));
  return Rcpp::List::create(Named("refits") = fits, Named("scores") = scores,
                            Named("mean_variance") = r_vector(sums.mean_variance),
                            Named("mean_change") = r_vector(sums.mean_change));
}

// A lattice of up to `most_nodes` or, failing that, `sampled_nodes` random ones.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_field_posterior(const Rcpp::List& model, const Rcpp::List& prior, double largest,
                               int most_nodes, int sampled_nodes, const Rcpp::List& control) {
  const FieldModel core = as_model(model);
  const Counts counts = as_counts(model);
  const Control whole_work = as_control(control);
  ParameterPosterior posterior(core, as_sites(model), counts, {as_prior(prior), largest},
                               as_search(model), whole_work.stage(0, 0.25));
  std::optional<NodeRule> rule = fill_lattice(posterior, most_nodes, whole_work.stage(0.25, 1));
  if (!rule) rule = sample_nodes(posterior, sampled_nodes, whole_work.stage(0.25, 1));
  return Rcpp::List::create(Named("nodes") = r_nodes(rule->nodes),
                            Named("steps") = r_matrix(rule->steps),
                            Named("central") = static_cast<int>(rule->central + 1),
                            Named("sample_size") = rule->sample_size);
}

// For each row: its element of V^-1 times the residuals, its diagonal element of V^-1, and what the
// coefficients take off that.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_field_residuals(const Rcpp::List& model, SEXP parameters,
                               const Rcpp::List& control) {
  const FieldModel core = as_model(model);
  const NodeSet set = as_nodes(core, model, parameters);
  Vector pull, precision, from_beta;
  std::vector<FieldNode> nodes;
  FieldCrew(core).run(1, as_control(control), [&](Field& field, Task&) {
    set.load(field, 0);
    nodes.push_back(describe_node(field));
    pull = field.weigh(field.sites().y - field.means());
    precision = field.row_weights().precision;
    from_beta =
        field.weigh(field.loadings() * field.beta_covariance().root).rowwise().squaredNorm();
  });
  return Rcpp::List::create(Named("node") = r_nodes(nodes), Named("pull") = r_vector(pull),
                            Named("precision") = r_vector(precision),
                            Named("from_beta") = r_vector(from_beta));
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_field_nodes(const Rcpp::List& model, SEXP parameters, bool with_density,
                           const Rcpp::List& control) {
  const FieldModel core = as_model(model);
  const NodeSet set = as_nodes(core, model, parameters);
  std::vector<FieldNode> nodes(static_cast<std::size_t>(set.parameters.cols()));
  FieldCrew(core).run(set.parameters.cols(), as_control(control), [&](Field& field, Task& task) {
    set.load(field, task.index());
    FieldNode& node = nodes[static_cast<std::size_t>(task.index())];
    node = describe_node(field);
    if (with_density) node.log_density = -field.deviance(true) / 2;
  });
  return r_nodes(nodes);
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_field_draws(const Rcpp::List& mixture, const Rcpp::List& draws,
                                    const Rcpp::List& scale, const Rcpp::List& control) {
  const Rcpp::List model = mixture["model"];
  const FieldModel core = as_model(model);
  const Marginals marginals = as_marginals(mixture);
  const Rcpp::NumericMatrix values = new_matrix(Rf_xlength(draws["node"]), marginals.mean.rows());
  draw_field(as_nodes(core, model, mixture["parameters"]), as_draws(draws), marginals,
             vector_view(mixture["stretch"]), as_scale(scale), as_control(control),
             matrix_output(values));
  return values;
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_field_effects(const Rcpp::List& model, SEXP parameters, SEXP node,
                                      const Rcpp::List& control) {
  const FieldModel core = as_model(model);
  const Rcpp::NumericMatrix effects = new_matrix(core.rows(), Rf_xlength(node));
  draw_effects(as_nodes(core, model, parameters), from_zero(node), as_control(control),
               matrix_output(effects));
  return effects;
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_field_log_lik(const Rcpp::List& model, SEXP parameters,
                                      const Rcpp::List& draws, const Rcpp::List& control) {
  const FieldModel core = as_model(model);
  const Rcpp::NumericMatrix values =
      new_matrix(Rf_xlength(draws["node"]), Rf_xlength(model["shown"]));
  conditional_log_densities(as_nodes(core, model, parameters), as_draws(draws), as_counts(model),
                            as_control(control), matrix_output(values));
  return values;
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_field_sums(const Rcpp::List& field, const Rcpp::List& sums, bool with_areas,
                          const Rcpp::List& control) {
  const Rcpp::List model = field["model"];
  const FieldModel core = as_model(model);
  const MatrixView multipliers = matrix_view(field["multipliers"]);
  const WeightedSums parts{from_zero(sums["rows"]), from_zero(sums["group"]),
                           vector_view(sums["weight"]), whole(sums, "count")};
  const Rcpp::NumericMatrix covariances =
      new_matrix(with_areas ? multipliers.rows() : 0, parts.count);
  const Vector variances = sum_covariances(as_nodes(core, model, field["parameters"]), multipliers,
                                           parts, as_control(control), matrix_output(covariances));
  return Rcpp::List::create(Named("variance") = r_vector(variances),
                            Named("with_areas") = covariances);
}

// On the user's scale: the nodes' means, and then their variances.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_marginal_moments(const Rcpp::List& mixture, const Rcpp::List& scale,
                                         const Rcpp::List& control) {
  const Marginals marginals = as_marginals(mixture);
  const Scale core_scale = as_scale(scale);
  const Index nodes = marginals.weight.size();
  return map_areas(marginals.mean.rows(), 2 * nodes, control, [&](Index i) {
    Vector values(2 * nodes);
    for (Index k = 0; k < nodes; ++k) {
      const Moments moments = marginals.part(i, k).moments(core_scale);
      values[k] = moments.mean;
      values[nodes + k] = moments.variance;
    }
    return values;
  });
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_marginal_quantiles(const Rcpp::List& mixture, SEXP probabilities,
                                           const Rcpp::List& control) {
  const Marginals marginals = as_marginals(mixture);
  const Vector p = vector_view(probabilities);
  return map_areas(marginals.mean.rows(), p.size(), control,
                   [&](Index i) { return marginals.quantiles(i, p); });
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_marginal_cdf(const Rcpp::List& mixture, SEXP points,
                                     const Rcpp::List& control) {
  const Marginals marginals = as_marginals(mixture);
  const MatrixView at = matrix_view(points);
  return map_areas(marginals.mean.rows(), at.cols(), control,
                   [&](Index i) { return marginals.cdf(i, at.row(i % at.rows())); });
}
