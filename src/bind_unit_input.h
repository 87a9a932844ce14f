// A unit-level model's sample, parameters and census, from R's lists.
#ifndef AREAWISE_BIND_UNIT_INPUT_H
#define AREAWISE_BIND_UNIT_INPUT_H

#include <vector>

#include "bind_convert.h"
#include "unit/table.h"

namespace areawise::unit {

constexpr double kTiny = 1e-150;
constexpr double kHuge = 1e150;

inline UnitSample as_unit_sample(const Argument& sample) {
  const MatrixView x = sample["x"].matrix(at_least(4), at_least(1));
  sample.require(x.rows() > x.cols() + 2 && x.allFinite());
  const Index areas = sample["areas"].count(1, x.rows());
  const std::vector<int> area = sample["area"].indices({1, x.rows()}, areas);
  const VectorView weights = sample["weights"].vector(kAny, kTiny, kHuge);
  sample["weights"].require(weights.size() == 0 || weights.size() == x.rows());
  return {x,
          sample["t"].vector(x.rows(), -kHuge, kHuge),
          weights,
          {sample["cluster"].indices(x.rows(), size_of(area)), area, areas,
           sample["has_clusters"].flag()}};
}

inline Ratios as_ratios(const Argument& ratios) {
  const VectorView both = ratios.vector(2, 0, kHuge);
  return {both(0), both(1)};
}

inline UnitModel as_unit_model(const Argument& model, const UnitSample& sample) {
  const Argument draws = model["draws"];
  const MatrixView beta = draws["beta"].matrix(at_least(2), sample.coefficients());
  draws.require(beta.allFinite());
  const auto each = [&](const char* name, double least) {
    return Array(draws[name].vector(beta.rows(), least, kHuge).array());
  };
  return {sample,
          model["beta"].vector(sample.coefficients(), -kHuge, kHuge),
          model["sigma"].number(kTiny, kHuge),
          model["error_scale"].number(1e-6, 1e6),
          {each("area_ratio", 0), each("cluster_ratio", 0), each("sigma", kTiny), beta},
          static_cast<std::uint64_t>(
              static_cast<std::int64_t>(model["seed"].number(-kLastStream, kLastStream)))};
}

struct SurveySizes {
  Index coefficients, clusters, areas;
};

inline SurveySizes sizes_of(const UnitSample& sample) {
  return {sample.coefficients(), size_of(sample.nesting().area), sample.nesting().areas};
}

inline std::vector<Part> as_parts(const Argument& census, SurveySizes survey) {
  const Argument groups = census["groups"];
  const MatrixView x = groups["x"].matrix(survey.coefficients);
  const MatrixView x_eta = groups["x_eta"].matrix(x.rows(), x.cols());
  const VectorView concentration = groups["concentration"].vector(x.cols(), 0, 1);
  const std::vector<int> cluster = groups["cluster"].integers(x.cols(), 0, survey.clusters);
  std::vector<Part> parts;
  for (Index g = 0; g < x.cols(); ++g) {
    parts.push_back({{}, x.col(g), x_eta.col(g), concentration(g), cluster[g] - 1, g});
  }
  const Argument cells = census["cells"];
  const std::vector<int> group = cells["group"].indices(kAny, x.cols());
  const auto column = [&](const char* name, double least) {
    return cells[name].vector(size_of(group), least, kHuge);
  };
  const VectorView eta = column("eta", -kHuge);
  const VectorView variance = column("variance", 0);
  const VectorView weight = column("weight", kTiny);
  const VectorView squares = column("squares", kTiny);
  for (Index k = 0; k < eta.size(); ++k) {
    parts[group[k]].cells.push_back({eta(k), variance(k), weight(k), squares(k)});
  }
  return parts;
}

inline std::vector<CensusArea> as_census_areas(const Argument& census, SurveySizes survey) {
  const Argument list = census["areas"];
  const std::vector<int> sampled = list["sampled"].integers(at_least(1), 0, survey.areas);
  const Index count = size_of(sampled);
  const std::vector<int> stream = list["stream"].integers(count, 0, kLargestCount);
  const std::vector<int> holds_sample = list["holds_sample"].integers(count, 0, 1);
  const VectorView line = list["line"].vector(count, kTiny, kHuge);
  std::vector<CensusArea> areas;
  for (Index d = 0; d < count; ++d) {
    areas.push_back({{}, {}, sampled[d] - 1, stream[d], line(d), holds_sample[d] > 0});
  }
  std::vector<Part> parts = as_parts(census, survey);
  const std::vector<int> owner = census["groups"]["area"].indices(size_of(parts), count);
  for (std::size_t g = 0; g < parts.size(); ++g) {
    if (!parts[g].cells.empty()) areas[owner[g]].parts.push_back(std::move(parts[g]));
  }
  const Argument observed = census["observed"];
  const std::vector<int> home = observed["area"].indices(kAny, count);
  const VectorView y = observed["y"].vector(size_of(home), -kHuge, kHuge);
  const VectorView weight = observed["weight"].vector(y.size(), kTiny, kHuge);
  for (Index i = 0; i < y.size(); ++i) areas[home[i]].observed.push_back({y(i), weight(i)});
  for (const CensusArea& area : areas) list.require(area.weight() > 0, "has an empty area");
  return areas;
}

inline ErrorModel as_error_model(const Argument& errors, const UnitModel& model) {
  const double sigma = model.sigma * model.error_scale;
  const double step = errors["step"].number(sigma / 100, sigma);
  if (errors["normal"].flag()) return {sigma, step};
  const auto each = [&](const char* name) {
    return Array(errors[name].vector(model.sample.records(), -kHuge, kHuge).array());
  };
  return {sigma, step, model.sample, {each("residuals"), each("eta"), each("effects")}, model.seed};
}

inline IndicatorSetting as_setting(const Argument& request, const UnitModel& model,
                                   const ErrorModel& errors) {
  const Argument transform = request["transform"];
  const double power = transform["power"].number();
  transform.require(std::isnan(power) || (power >= 0 && power <= 2));
  IndicatorSetting setting{
      model,
      errors,
      {power, transform["shift"].number(-kHuge, kHuge), transform["origin"].number(-kHuge, kHuge)},
      {}};
  const std::vector<int> kinds =
      request["kinds"].integers(kAny, 0, static_cast<Index>(IndicatorKind::kQuintileRatio));
  const VectorView parameters = request["parameters"].vector(size_of(kinds), 0, 2);
  for (Index i = 0; i < parameters.size(); ++i) {
    const auto kind = static_cast<IndicatorKind>(kinds[i]);
    request.require(kind != IndicatorKind::kQuantile || (parameters(i) > 0 && parameters(i) < 1));
    setting.indicators.push_back({kind, parameters(i)});
  }
  return setting;
}

}  // namespace areawise::unit

#endif
