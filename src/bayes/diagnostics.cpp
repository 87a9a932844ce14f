#include "bayes/diagnostics.h"

#include "bayes/autocorrelation.h"
#include "bayes/pareto.h"
#include "support/normal.h"
#include "support/sorter.h"

namespace areawise {
namespace {

// What every column shares.
struct Layout {
  Index iterations;
  Index half;
  Index chains;
  std::vector<Index> slot;     // of each draw among the half chains; -1 for an odd middle draw
  std::vector<double> scores;  // the normal score of twice a rank counted from zero

  Layout(Index draws, Index chain_count)
      : iterations(draws / chain_count),
        half(iterations / 2),
        chains(chain_count),
        slot(draws, -1) {
    for (Index c = 0; c < chains; ++c) {
      for (Index s = 0; s < half; ++s) {
        slot[c * iterations + s] = 2 * c * half + s;
        slot[(c + 1) * iterations - half + s] = (2 * c + 1) * half + s;
      }
    }
    const Index size = 2 * half * chains;
    scores.resize(2 * size - 1);
    for (Index k = 0; k < size; ++k) {
      scores[k] = normal_quantile((static_cast<double>(k) / 2 + 0.625) /
                                  (static_cast<double>(size) + 0.25));
      scores[2 * size - 2 - k] = -scores[k];
    }
  }
};

class Summariser {
 public:
  explicit Summariser(const Layout& layout)
      : layout_(layout), halves_(layout.half, 2 * layout.chains) {}

  DrawSummary summarise(const Eigen::Ref<const Vector>& draws, bool fit_tail) {
    DrawSummary summary{draws.mean(), kMissing, kMissing, kMissing, kMissing,
                        kMissing,     kMissing, kMissing, kMissing};
    if (!std::isfinite(summary.mean)) {
      summary.variance = std::abs(summary.mean);
      return summary;
    }
    sorter_.sort(draws.data(), draws.size());
    if (sorter_.sorted().front() == sorter_.sorted().back()) {
      summary.mean = draws(0);
      summary.variance = 0;
      return summary;
    }
    const double squares = (draws.array() - summary.mean).square().sum();
    summary.variance = squares / static_cast<double>(draws.size() - 1);
    summary.largest_share = square(sorter_.sorted().back() - summary.mean) / squares;
    summary.stuck_share = stuck_share(draws);
    if (fit_tail) summary.pareto_k = pareto_shape(sorter_.sorted());
    order_draws();
    const Chains bulk = normal_scores(ordered_);
    summary.ess_bulk = bulk.effective_size();
    fold(sorter_.quantile(0.5));
    summary.rhat = std::max(bulk.rhat(), normal_scores(folded_).rhat());
    const double lower_tail = tail_size(0.05);
    const double upper_tail = tail_size(0.95);
    summary.ess_tail = std::isnan(upper_tail) ? upper_tail : std::min(lower_tail, upper_tail);
    for (const Entry& entry : ordered_) halves_(entry.slot) = entry.value;
    summary.mcse_mean = std::sqrt(summary.variance / Chains(halves_).effective_size());
    return summary;
  }

 private:
  struct Entry {
    double value;
    Index slot;
  };

  double stuck_share(const Eigen::Ref<const Vector>& draws) const {
    Index longest = 0;
    Index run = 0;
    for (Index s = 1; s < draws.size(); ++s) {
      run = (run + 1) * static_cast<Index>(draws(s) == draws(s - 1));
      longest = std::max(longest, run);
    }
    return static_cast<double>(longest + 1) / static_cast<double>(layout_.iterations);
  }

  void order_draws() {
    ordered_.resize(halves_.size());
    Entry* next = ordered_.data();
    for (std::size_t k = 0; k < layout_.slot.size(); ++k) {
      const Index slot = layout_.slot[sorter_.position(k)];
      if (slot >= 0) *next++ = {sorter_.sorted()[k], slot};
    }
  }

  // Orders the distances from the median by merging inward from both ends.
  void fold(double median) {
    folded_.resize(ordered_.size());
    std::size_t low = 0;
    std::size_t high = ordered_.size() - 1;
    for (std::size_t k = ordered_.size(); k-- > 0;) {
      const auto take_low =
          static_cast<std::size_t>(median - ordered_[low].value > ordered_[high].value - median);
      const Entry& entry = ordered_[high - take_low * (high - low)];
      folded_[k] = {std::abs(entry.value - median), entry.slot};
      low += take_low;
      high -= 1 - take_low;
    }
  }

  // Ties share their mean rank.
  Chains normal_scores(const std::vector<Entry>& entries) {
    for (std::size_t first = 0, end = 0; first < entries.size(); first = end) {
      while (++end < entries.size() && entries[end].value == entries[first].value) continue;
      for (std::size_t k = first; k < end; ++k) {
        halves_(entries[k].slot) = layout_.scores[first + end - 1];
      }
    }
    return Chains(halves_);
  }

  // The effective size for a quantile. Marking either side of it gives the same.
  double tail_size(double p) {
    const double quantile = sorter_.quantile(p);
    const auto split = std::partition_point(ordered_.begin(), ordered_.end(),
                                            [&](const Entry& e) { return e.value <= quantile; });
    halves_.setZero();
    std::for_each(p < 0.5 ? ordered_.begin() : split, p < 0.5 ? split : ordered_.end(),
                  [&](const Entry& entry) { halves_(entry.slot) = 1; });
    return Chains(halves_).effective_size();
  }

  const Layout& layout_;
  Sorter sorter_;
  std::vector<Entry> ordered_;
  std::vector<Entry> folded_;
  Matrix halves_;
};

}  // namespace

std::vector<DrawSummary> summarise_draws(const MatrixView& draws, Index chains, bool fit_tails,
                                         const Control& control) {
  const Layout layout(draws.rows(), chains);
  std::vector<DrawSummary> summaries(draws.cols());
  run_blocks(draws.cols(), columns_per_task(draws.rows()), control, [&](Index first, Index count) {
    Summariser summariser(layout);
    for (Index j = first; j < first + count; ++j) {
      summaries[j] = summariser.summarise(draws.col(j), fit_tails);
    }
  });
  return summaries;
}

}  // namespace areawise
