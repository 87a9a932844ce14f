// The sparse engine's inputs, from R's lists.
#ifndef AREAWISE_BIND_FIELD_INPUT_H
#define AREAWISE_BIND_FIELD_INPUT_H

#include <optional>
#include <utility>

#include "bind_convert.h"
#include "field/coordinates.h"
#include "field/joint.h"
#include "field/search.h"

namespace areawise {

inline std::vector<Entry> as_entries(const Argument& list, Index rows, Index columns) {
  const std::vector<int> row = list["row"].indices(kAny, rows);
  const std::vector<int> column = list["column"].indices(size_of(row), columns);
  std::vector<Entry> entries(row.size());
  for (std::size_t k = 0; k < row.size(); ++k) entries[k] = {row[k], column[k]};
  return entries;
}

inline Budget as_budget(const Argument& budget) {
  return {budget["bytes"].number(0, kInfinity), budget["operations"].number(0, kInfinity)};
}

// An effect before the analysis of its pattern, which a worker does so that it can be stopped.
struct EffectParts {
  std::vector<int> zero_sums;
  std::vector<Entry> entries;
  MatrixView terms;
  VectorView range;
  int outcomes;

  explicit EffectParts(const Argument& effect)
      : zero_sums(effect["zero_sums"].integers(at_least(1), 0, effect["zero_sums"].size())),
        entries(as_entries(effect, size_of(zero_sums), size_of(zero_sums))),
        terms(effect["terms"].matrix(size_of(entries), {1, 3})),
        range(effect["range"].vector(2, -1, 1)),
        outcomes(static_cast<int>(effect["outcomes"].count(1, 100))) {}

  Effect analysed(const Budget& budget) const {
    return {entries, terms, zero_sums, outcomes, range[0], range[1], budget};
  }
};

inline SparseRows as_rows(const Argument& list, Index rows, Index columns) {
  const std::vector<Entry> entries = as_entries(list, rows, columns);
  return {rows, columns, entries, list["value"].vector(size_of(entries))};
}

// The rows that `entries` leave out have a one on the diagonal.
inline SparseRows as_error_rows(const Argument& entries, Index rows) {
  const SparseRows given = as_rows(entries, rows, rows);
  SparseRows all(rows);
  for (Index i = 0; i < rows; ++i) {
    for (const SparseRows::Cell& cell : given.row(i)) all.add_cell(cell);
    if (given.length(i) == 0) all.add_cell({static_cast<int>(i), 1});
    all.end_row();
  }
  return all;
}

// Every row has its diagonal, and as many cells as each of the rows that it is correlated with.
inline bool has_square_blocks(const SparseRows& matrix) {
  for (Index i = 0; i < matrix.rows(); ++i) {
    bool has_diagonal = false;
    for (const SparseRows::Cell& cell : matrix.row(i)) {
      if (matrix.length(cell.column) != matrix.length(i)) return false;
      has_diagonal = has_diagonal || cell.column == i;
    }
    if (!has_diagonal) return false;
  }
  return true;
}

inline FieldRows as_field_rows(const Argument& model, Index variables) {
  const MatrixView x = model["x"].matrix(at_least(1));
  const MatrixView weight = model["weight"].matrix(x.rows(), at_least(1));
  FieldRows rows{as_rows(model["z"], x.rows(), variables),
                 x,
                 (weight.col(0).array() > 0).cast<double>(),
                 model["own_variable"].indices(x.rows(), variables),
                 as_error_rows(model["error_root"], x.rows()),
                 as_error_rows(model["error_inverse"], x.rows())};
  model["weight"].require(rows.sampled.sum() > 0, "is zero in every row");
  model["error_inverse"].require(has_square_blocks(rows.error_inverse), "is not in square blocks");
  return rows;
}

inline FieldModel as_field_model(const Argument& model, const Argument& control) {
  std::vector<EffectParts> parts;
  Index variables = 0;
  for (const Argument& effect : model["effects"].elements(at_least(1))) {
    const EffectParts& part = parts.emplace_back(effect);
    variables += size_of(part.zero_sums) * part.outcomes;
  }
  model["effects"].require(variables < kLargestCount, "has too many variables");
  FieldRows rows = as_field_rows(model, variables);
  const MatrixView precision = model["beta_precision"].matrix(rows.x.cols(), rows.x.cols());
  const Budget budget = as_budget(model["budget"]);
  std::optional<FieldModel> built;
  run_tasks(1, as_control(control).stage(0, 0), [&](Task&) {
    std::vector<Effect> effects;
    effects.reserve(parts.size());
    for (const EffectParts& effect : parts) effects.push_back(effect.analysed(budget));
    built.emplace(std::move(effects), std::move(rows), precision, budget);
  });
  return std::move(built).value();
}

inline Sites as_sites(const Argument& model, const FieldModel& core) {
  return {model["y"].vector(core.rows()), model["weight"].vector(core.rows())};
}

inline Search as_search(const Argument& model, const FieldModel& core) {
  const auto by_variance = [&](const Argument& values) {
    return values.vector(core.variance_count());
  };
  const Argument adjustment = model["adjustment"];
  return {by_variance(model["typical_variance"]),
          by_variance(model["least_variance"]),
          model["fixed"].vector(core.parameter_count()),
          model["tolerance"].number(),
          {by_variance(adjustment["power"]), by_variance(adjustment["levels"]),
           by_variance(adjustment["noise"])}};
}

inline FieldPrior as_field_prior(const Argument& prior, const FieldModel& core) {
  FieldPrior result;
  for (const Argument& one : prior["priors"].elements(at_least(1))) {
    result.priors.push_back(as_prior(one));
  }
  // R counts from 1, and gives 0 for none.
  result.sums = prior["sums"].integers(core.variance_count(), 0, size_of(result.priors));
  for (int& sum : result.sums) --sum;
  result.largest = prior["largest"].number();
  result.groups = prior["groups"].count(0, core.effect_count() - 1);
  result.paired = prior["paired"].count(0, core.effect_count()) - 1;
  prior["paired"].require(result.paired < 1 || core.effect(result.paired).outcomes <=
                                                   core.effect(result.paired - 1).outcomes);
  return result;
}

// A normal model has none at all.
inline RowLikelihoods as_row_likelihoods(const Argument& likelihoods, Index rows) {
  const Index count = likelihoods["size"].size() == 0 ? 0 : rows;
  return {sampling_named(likelihoods["sampling"].text()), likelihoods["size"].vector(count),
          likelihoods["y"].vector(count), likelihoods["df"].vector(count)};
}

inline Likelihoods as_likelihoods(const Argument& model, const FieldModel& core) {
  const RowLikelihoods rows = as_row_likelihoods(model["likelihoods"], core.rows());
  return {rows, model["base"].vector(at_least(rows.size.size()))};
}

inline NodeSet as_node_set(const Argument& model, const FieldModel& core, SEXP parameters) {
  const MatrixView y = model["y"].matrix(core.rows(), at_least(1));
  return {core, Argument(parameters, "parameters").matrix(core.parameter_count(), at_least(1)), y,
          model["weight"].matrix(y.rows(), y.cols()), model["shown"].indices(kAny, core.rows())};
}

inline NodeDraws as_node_draws(const Argument& draws, const NodeSet& nodes) {
  const std::vector<int> node = draws["node"].indices(kAny, nodes.parameters.cols());
  return {node, draws["beta"].matrix(nodes.model.x.cols(), size_of(node))};
}

inline Marginals as_marginals(const Argument& marginals, Extent areas = kAny,
                              Extent nodes = at_least(1)) {
  const MatrixView mean = marginals["mean"].matrix(areas, nodes);
  const Argument given = marginals["likelihoods"];
  const RowLikelihoods likelihoods = as_row_likelihoods(given, mean.rows());
  const Index rows = likelihoods.size.size();
  const Extent columns = rows > 0 ? mean.cols() : kAny;
  return {mean,
          marginals["sd"].matrix(mean.rows(), mean.cols()),
          marginals["weight"].vector(mean.cols()),
          likelihoods,
          given["mean"].matrix(rows, columns),
          given["variance"].matrix(rows, columns)};
}

}  // namespace areawise

#endif
