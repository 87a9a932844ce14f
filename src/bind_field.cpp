#include "bind_field_input.h"
#include "field/bootstrap.h"
#include "field/contacts.h"
#include "field/finite.h"
#include "field/integration.h"
#include "field/joint.h"
#include "field/mse.h"
#include "support/normal.h"

using namespace areawise;
using Rcpp::Named;

namespace {

// Matrices with a column for each node.
Rcpp::List r_nodes(const std::vector<FieldNode>& nodes) {
  if (nodes.empty()) throw std::domain_error("the posterior is nowhere finite");
  Rcpp::List result;
  const auto add = [&](const char* name, const std::function<Vector(const FieldNode&)>& part) {
    const Rcpp::NumericMatrix columns =
        new_matrix(part(nodes.front()).size(), static_cast<Index>(nodes.size()));
    Index k = 0;
    for (const FieldNode& node : nodes) {
      const Vector values = part(node);
      if (values.size() != columns.nrow()) throw std::domain_error("a node has no solution");
      matrix_output(columns).col(k++) = values;
    }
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
  add("spreads", &FieldNode::spreads);
  return result;
}

Rcpp::NumericMatrix map_areas(Index areas, Index columns, const Argument& control,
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
std::vector<int> cpp_components(SEXP entries, int size) {
  if (size < 0) throw std::invalid_argument("size is negative");
  return components(size, as_entries(entries, size, size));
}

// The pairs of shapes that have vertices within `reach` of each other.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_contacts(SEXP vertices, SEXP reach, SEXP control) {
  constexpr double kLargest = std::numeric_limits<double>::max();
  const Argument parts(vertices);
  const std::vector<int> shape = parts["shape"].integers(kAny, 1, kLargestCount);
  const VectorView x = parts["x"].vector(size_of(shape), -kLargest, kLargest);
  const VectorView y = parts["y"].vector(size_of(shape), -kLargest, kLargest);
  const double width = Argument(reach, "reach").number(1 / kLargest, kLargest);
  std::vector<Vertex> points;
  points.reserve(shape.size());
  for (const int own : shape) points.push_back({x[size_of(points)], y[size_of(points)], own});
  std::vector<Contact> contacts;
  run_tasks(1, as_control(control), [&](Task&) { contacts = find_contacts(points, width); });
  return Rcpp::List::create(Named("from") = r_column(contacts, &Contact::first),
                            Named("to") = r_column(contacts, &Contact::second),
                            Named("gap") = r_column(contacts, &Contact::gap));
}

// At a variance of one.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_effect_variances(SEXP precision, SEXP budget, SEXP control) {
  const EffectParts parts(precision);
  const Budget limits = as_budget(budget);
  Vector variances(size_of(parts.zero_sums));
  run_tasks(1, as_control(control), [&](Task&) {
    const Effect effect = parts.analysed(limits);
    Factor factor(effect.pattern, effect.zero_sums);
    factor.factorise(effect.precision(0));
    const Vector covariance = factor.covariance();
    for (int i = 0; i < variances.size(); ++i)
      variances[i] = covariance[effect.pattern.slot({i, i})];
  });
  return r_vector(variances);
}

// The node at the given parameters or, if there are none, at their estimate, with the second-order
// terms if those are asked for.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_field_eblup(SEXP model, SEXP parameters, bool restricted, bool with_terms,
                           SEXP control) {
  const FieldModel core = as_field_model(model, control);
  const Sites sites = as_sites(model, core);
  const Search search = as_search(model, core);
  const Argument given(parameters, "parameters");
  const Vector known = given.vector(given.size() == 0 ? 0 : core.parameter_count());
  const Effort effort = Argument(model)["thorough"].flag() ? Effort::kThorough : Effort::kUsual;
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
    node.spreads = field.spreads();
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
Rcpp::List cpp_field_bootstrap(SEXP model, SEXP parameters, bool restricted, SEXP refits,
                               SEXP control) {
  const FieldModel core = as_field_model(model, control);
  const MatrixView earlier = Argument(refits, "refits").matrix(kAny, at_least(1));
  const Rcpp::NumericMatrix fits = new_matrix(core.parameter_count(), earlier.cols());
  const Rcpp::NumericMatrix scores = new_matrix(earlier.cols(), core.rows());
  const bool known = earlier.rows() > 0;
  if (known) matrix_output(fits) = Argument(refits, "refits").matrix(core.parameter_count());
  const Vector fitted = Argument(parameters, "parameters").vector(core.parameter_count());
  const FieldBootstrap sums =
      bootstrap_field(core, as_sites(model, core), fitted, restricted, as_search(model, core),
                      as_control(control), known, matrix_output(fits), matrix_output(scores));
  return Rcpp::List::create(Named("refits") = fits, Named("scores") = scores,
                            Named("mean_variance") = r_vector(sums.mean_variance),
                            Named("mean_change") = r_vector(sums.mean_change));
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_field_posterior(SEXP model, SEXP prior, SEXP limits, SEXP control) {
  const FieldModel core = as_field_model(model, control);
  const Likelihoods likelihoods = as_likelihoods(model, core);
  const FieldPrior core_prior = as_field_prior(prior, core);
  const Argument most(limits);
  const NodeLimits core_limits{most["affordable"].count(0), most["sampled"].count(1),
                               most["crossed"].count(1), most["few_areas"].flag()};
  const Control whole_work = as_control(control);
  ParameterPosterior posterior(core, as_sites(model, core), likelihoods, core_prior,
                               as_search(model, core), whole_work.stage(0, 0.25));
  // A group's covariance across outcomes is sampled with the other parameters.
  const Index groups =
      core.effect(core_prior.groups).first_parameter == core_prior.groups ? core_prior.groups : 0;
  const Integration found =
      integrate_parameters(posterior, std::min(groups, posterior.dimensions() - 1), core_limits,
                           whole_work.stage(0.25, 1));
  return Rcpp::List::create(
      Named("nodes") = r_nodes(found.rule.nodes), Named("weight") = r_vector(found.rule.weights()),
      Named("steps") = r_matrix(found.rule.steps), Named("loose") = found.loose,
      Named("sample_size") = found.rule.sample_size);
}

// For each row: its element of V^-1 times the residuals, its diagonal element of V^-1, and what the
// coefficients take off that.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_field_residuals(SEXP model, SEXP parameters, SEXP control) {
  const FieldModel core = as_field_model(model, control);
  const NodeSet set = as_node_set(model, core, parameters);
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
Rcpp::List cpp_field_nodes(SEXP model, SEXP parameters, bool with_density, SEXP control) {
  const FieldModel core = as_field_model(model, control);
  const NodeSet set = as_node_set(model, core, parameters);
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
Rcpp::NumericMatrix cpp_field_draws(SEXP mixture, SEXP draws, SEXP scale, SEXP control) {
  const Argument parts(mixture);
  const FieldModel core = as_field_model(parts["model"], control);
  const NodeSet nodes = as_node_set(parts["model"], core, parts["parameters"].value());
  const NodeDraws drawn = as_node_draws(draws, nodes);
  const Index areas = size_of(nodes.shown);
  const Rcpp::NumericMatrix values = new_matrix(size_of(drawn.node), areas);
  draw_field(nodes, drawn, as_marginals(parts, areas, nodes.parameters.cols()),
             parts["stretch"].vector(areas), as_scale(scale), as_control(control),
             matrix_output(values));
  return values;
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_field_effects(SEXP model, SEXP parameters, SEXP node, SEXP control) {
  const FieldModel core = as_field_model(model, control);
  const NodeSet nodes = as_node_set(model, core, parameters);
  const std::vector<int> drawn = Argument(node, "node").indices(kAny, nodes.parameters.cols());
  const Rcpp::NumericMatrix effects = new_matrix(core.rows(), size_of(drawn));
  draw_effects(nodes, drawn, as_control(control), matrix_output(effects));
  return effects;
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_field_log_lik(SEXP model, SEXP parameters, SEXP draws, SEXP control) {
  const FieldModel core = as_field_model(model, control);
  const NodeSet nodes = as_node_set(model, core, parameters);
  const NodeDraws drawn = as_node_draws(draws, nodes);
  const Rcpp::NumericMatrix values = new_matrix(size_of(drawn.node), size_of(nodes.shown));
  conditional_log_densities(nodes, drawn, as_likelihoods(model, core), as_control(control),
                            matrix_output(values));
  return values;
}

// The sums' covariances `with_areas`, or else their variances at each node.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_field_sums(SEXP field, SEXP sums, bool with_areas, SEXP control) {
  const Argument parts(field);
  const FieldModel core = as_field_model(parts["model"], control);
  const NodeSet nodes = as_node_set(parts["model"], core, parts["parameters"].value());
  const MatrixView multipliers =
      parts["multipliers"].matrix(size_of(nodes.shown), nodes.parameters.cols());
  const SparseRows rows = as_rows(sums, Argument(sums)["count"].count(0), multipliers.rows());
  const Rcpp::NumericMatrix result = with_areas ? new_matrix(multipliers.rows(), rows.rows())
                                                : new_matrix(rows.rows(), multipliers.cols());
  (with_areas ? sum_covariances : sum_variances)(nodes, multipliers, rows, as_control(control),
                                                 matrix_output(result));
  return result;
}

// On the user's scale: the nodes' means, and then their variances.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_marginal_moments(SEXP mixture, SEXP scale, SEXP control) {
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
Rcpp::NumericMatrix cpp_marginal_quantiles(SEXP mixture, SEXP probabilities, SEXP control) {
  const Marginals marginals = as_marginals(mixture);
  const Vector p = Argument(probabilities, "probabilities").probabilities();
  const Vector scores = p.unaryExpr(&normal_quantile);
  return map_areas(marginals.mean.rows(), p.size(), control,
                   [&](Index i) { return marginals.quantiles(i, p, scores); });
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_marginal_cdf(SEXP mixture, SEXP points, SEXP control) {
  const Marginals marginals = as_marginals(mixture);
  const MatrixView at = Argument(points, "points").points(marginals.mean.rows());
  return map_areas(marginals.mean.rows(), at.cols(), control,
                   [&](Index i) { return marginals.cdf(i, at.row(i % at.rows())); });
}

// The quantiles of the events among each area's remaining units or, unless `quantiles`, the
// probabilities of at most `at` events.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_finite_counts(SEXP rates, SEXP at, bool quantiles, SEXP control) {
  const Argument parts(rates);
  const VectorView units = parts["units"].vector(kAny, 0, 1e15);
  const MatrixView links = parts["links"].matrix(units.size(), at_least(2));
  const Sampling sampling = sampling_named(parts["sampling"].text());
  const double reach = parts["reach"].number(1, 10);
  const MatrixView points = Argument(at, "at").points(units.size());
  return map_areas(units.size(), points.cols(), control, [&](Index i) -> Vector {
    const FiniteCount count(sampling, units[i], links.row(i), reach);
    return points.row(i % points.rows()).unaryExpr([&](double x) {
      return quantiles ? count.quantile(x) : count.cdf(x);
    });
  });
}
