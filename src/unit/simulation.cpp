#include "unit/simulation.h"

#include <cmath>
#include <cstdint>
#include <cstring>
#include <functional>
#include <stdexcept>
#include <utility>

#include "support/parallel.h"
#include "support/sorter.h"

namespace areawise::unit {
namespace {

// Draws that are simulated and sorted side by side.
constexpr Index kDrawsPerBlock = 32;
constexpr std::uint64_t kPositionMask = (std::uint64_t{1} << 20U) - 1;

// The pairs that Batcher's merge exchange compares, to sort any list of this size.
std::vector<std::pair<int, int>> sorting_network(int size) {
  std::vector<std::pair<int, int>> pairs;
  for (int p = 1; p < size; p *= 2) {
    for (int k = p; k > 0; k /= 2) {
      for (int j = k % p; j + k < size; j += 2 * k) {
        for (int i = j; i < std::min(j + k, size - k); ++i) {
          if (i / (2 * p) == (i + k) / (2 * p)) pairs.emplace_back(i, i + k);
        }
      }
    }
  }
  return pairs;
}

// A value with its position in its last bits, so that sorting the values also orders the weights.
double with_position(double value, Index position) {
  std::uint64_t bits = 0;
  value = std::abs(value) > 1e-290 ? std::clamp(value, -1e300, 1e300) : 1e-290;
  std::memcpy(&bits, &value, sizeof bits);
  bits = (bits & ~kPositionMask) | static_cast<std::uint64_t>(position);
  std::memcpy(&value, &bits, sizeof bits);
  return value;
}

Index position_in(double key) {
  std::uint64_t bits = 0;
  std::memcpy(&bits, &key, sizeof bits);
  return static_cast<Index>(bits & kPositionMask);
}

using Keys = Eigen::Array<double, kDrawsPerBlock, Eigen::Dynamic>;

void sort_rows(const Matrix& values, const std::vector<std::pair<int, int>>& network, Keys& keys) {
  for (Index j = 0; j < values.cols(); ++j) {
    for (Index s = 0; s < values.rows(); ++s) keys(s, j) = with_position(values(s, j), j);
  }
  for (const auto& [low, high] : network) {
    const Eigen::Array<double, kDrawsPerBlock, 1> least = keys.col(low).min(keys.col(high));
    keys.col(high) = keys.col(low).max(keys.col(high));
    keys.col(low) = least;
  }
}

// Takes simulated values of t to y, and puts the observed units after them.
void complete(const IndicatorSetting& setting, const CensusArea& area, SimulatedUnits& units) {
  Index column = units.values.cols() - static_cast<Index>(area.observed.size());
  setting.transform.to_user(units.values.data(), units.values.rows() * column);
  for (const Observed& record : area.observed) {
    units.values.col(column).setConstant(record.y);
    units.weights(column++) = record.weight;
  }
}

// A cell's mean at the parts' mean shifts, and the share of the area up to its end.
struct Source {
  double mean, noise, reached;
  Between band;
};

std::vector<Source> sources_of(const ErrorModel& errors, const DrawnArea& drawn,
                               const Array& pooled_shift) {
  std::vector<Source> sources;
  for (std::size_t k = 0; k < drawn.moves.size(); ++k) {
    const Array own = drawn.moves[k].shift - pooled_shift;
    const double scatter = drawn.moves[k].scatter.mean() + (own - own.mean()).square().mean();
    const double shift = own.mean();
    const double stretch = drawn.moves[k].stretch.mean();
    const double centre = drawn.area.parts[k].eta();
    for (const Cell& cell : drawn.area.parts[k].cells) {
      sources.push_back({cell.eta + errors.trend(cell.eta) + shift + stretch * (cell.eta - centre),
                         scatter + cell.variance, cell.weight, errors.band(cell.eta)});
    }
  }
  std::sort(sources.begin(), sources.end(),
            [](const Source& a, const Source& b) { return nan_last(a.mean, b.mean); });
  double passed = 0;
  for (Source& source : sources) source.reached = passed += source.reached;
  return sources;
}

}  // namespace

Moves pooled_moves(const DrawnArea& drawn) {
  const Array zeros = Array::Zero(drawn.scale.size());
  Moves pooled{zeros, zeros, zeros};
  const Part whole = merged_parts(drawn.area.parts);
  const double total = whole.weight();
  const double centre = whole.eta();
  for (std::size_t k = 0; k < drawn.moves.size(); ++k) {
    pooled.shift += drawn.area.parts[k].weight() / total * drawn.moves[k].shift;
  }
  for (std::size_t k = 0; k < drawn.moves.size(); ++k) {
    const Part& part = drawn.area.parts[k];
    const Moves& moves = drawn.moves[k];
    const Array own = moves.shift - pooled.shift;
    pooled.scatter += part.weight() / total *
                      (own * (own + 2 * (part.eta() - centre)) + moves.scatter +
                       moves.stretch * (2 + moves.stretch) * part.eta_variance());
  }
  return pooled;
}

SimulatedUnits simulate_units(const IndicatorSetting& setting, const DrawnArea& drawn, Index first,
                              Index count, Random& random) {
  const ErrorModel& errors = setting.errors;
  const Index size = effective_units(drawn.area) + static_cast<Index>(drawn.area.observed.size());
  SimulatedUnits units{Matrix(count, size), Array(size)};
  const Array scale = drawn.scale.segment(first, count);
  std::vector<Index> replicate(count);
  for (Index s = 0; s < count; ++s)
    replicate[s] = errors.replicate_of(first + s, drawn.scale.size());
  Index column = 0;
  for (std::size_t k = 0; k < drawn.moves.size(); ++k) {
    const Moves& moves = drawn.moves[k];
    const double centre = drawn.area.parts[k].eta();
    const Array noise =
        errors.smoothing_variance() * scale.square() + moves.scatter.segment(first, count);
    Array mean(count);
    Array sd(count);
    for (const Cell& cell : drawn.area.parts[k].cells) {
      const Between band = errors.band(cell.eta);
      const Index members = effective_units(cell);
      mean = cell.eta + errors.trend(cell.eta) + moves.shift.segment(first, count) +
             (cell.eta - centre) * moves.stretch.segment(first, count);
      sd = (noise + cell.variance).sqrt();
      const double heaviest = first_weight(cell);
      const auto others = static_cast<double>(std::max<Index>(members - 1, 1));
      units.weights.segment(column, members) = (cell.weight - heaviest) / others;
      units.weights(column) = heaviest;
      for (const Index end = column + members; column < end; ++column) {
        for (Index s = 0; s < count; ++s) {
          const double error = scale(s) * errors.draw(band, replicate[s], random);
          units.values(s, column) = mean(s) + error + sd(s) * random.normal();
        }
      }
    }
  }
  complete(setting, drawn.area, units);
  return units;
}

SimulatedUnits simulate_stand_ins(const IndicatorSetting& setting, const DrawnArea& drawn,
                                  Index size, Random& random) {
  const ErrorModel& errors = setting.errors;
  const Moves pooled = pooled_moves(drawn);
  const std::vector<Source> sources = sources_of(errors, drawn, pooled.shift);
  const double total = sources.back().reached;
  const double each = total / static_cast<double>(size);
  const double scale = std::sqrt(drawn.scale.square().mean());
  const Index draws = drawn.scale.size();
  Matrix sorted(size, draws);
  double error_variance = 0;
  for (Index s = 0; s < draws; ++s) {
    const double start = random.uniform();
    auto source = sources.begin();
    for (Index j = 0; j < size; ++j) {
      const double at = (static_cast<double>(j) + start) * each;
      while (source->reached < at && source + 1 != sources.end()) ++source;
      const double error = errors.draw(source->band, errors.replicate_of(s, draws), random);
      const double sd = std::sqrt(errors.smoothing_variance() * scale * scale + source->noise);
      sorted(j, s) = source->mean + scale * error + sd * random.normal();
      error_variance += errors.variance(source->band.lower) / static_cast<double>(size * draws);
    }
    std::sort(sorted.col(s).data(), sorted.col(s).data() + size, nan_last);
  }
  double squares = 0;
  for (const Part& part : drawn.area.parts) squares += part.squares();
  const double kept =
      std::sqrt(std::min(static_cast<double>(size) * squares / (total * total), 1.0));
  const Array average = sorted.rowwise().mean().array();
  const double centre = average.mean();
  const double variance = (sorted.array() - centre).square().mean();
  const Index columns = size + static_cast<Index>(drawn.area.observed.size());
  SimulatedUnits units{Matrix(draws, columns), Array::Constant(columns, each)};
  const Array change = pooled.scatter - pooled.scatter.mean() +
                       error_variance * (drawn.scale.square() - scale * scale);
  const Array widening = (1 + change / variance).max(0.1).sqrt();
  for (Index j = 0; j < size; ++j) {
    const Array own = average(j) + kept * (sorted.row(j).transpose().array() - average(j));
    units.values.col(j) = (centre + pooled.shift + widening * (own - centre)).matrix();
  }
  complete(setting, drawn.area, units);
  return units;
}

Matrix simulate_indicators(const IndicatorSetting& setting, const DrawnArea& drawn,
                           Random& random) {
  const std::vector<Indicator>& indicators = setting.indicators;
  const Index draws = drawn.scale.size();
  const Index size = effective_units(drawn.area) + static_cast<Index>(drawn.area.observed.size());
  if (static_cast<std::uint64_t>(size) > kPositionMask)
    throw std::domain_error("an area has too many linked records");
  const bool sorts =
      !std::all_of(indicators.begin(), indicators.end(), std::mem_fn(&Indicator::adds));
  const auto network = sorting_network(sorts ? static_cast<int>(size) : 0);
  Keys keys = Keys::Ones(kDrawsPerBlock, sorts ? size : 0);
  UnitList list(size);
  Matrix results(draws, static_cast<Index>(indicators.size()));
  for (Index first = 0; first < draws; first += kDrawsPerBlock) {
    stop_if_asked();
    const Index count = std::min(kDrawsPerBlock, draws - first);
    const SimulatedUnits units = simulate_units(setting, drawn, first, count, random);
    const Array shares = units.weights / units.weights.sum();
    if (sorts) sort_rows(units.values, network, keys);
    for (Index s = 0; s < count; ++s) {
      for (Index j = 0; j < size; ++j) {
        const Index unit = sorts ? position_in(keys(s, j)) : j;
        list.values(j) = units.values(s, unit);
        list.shares(j) = shares(unit);
      }
      list.evaluate(indicators, drawn.area.line, &results(first + s, 0), draws);
    }
  }
  return results;
}

}  // namespace areawise::unit
