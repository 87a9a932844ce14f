#include "field/contacts.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <utility>

#include "support/constants.h"
#include "support/parallel.h"

namespace areawise {
namespace {

// A vertex in one of the upright strips, as wide as the reach, into which the map is cut.
struct Placed : Vertex {
  double strip;

  bool is_before(double other_strip, double other_y) const {
    return strip < other_strip || (strip == other_strip && y < other_y);
  }
};

std::vector<Placed> in_strips(const std::vector<Vertex>& vertices, double width) {
  std::vector<Placed> placed;
  placed.reserve(vertices.size());
  for (const Vertex& vertex : vertices) placed.push_back({vertex, std::floor(vertex.x / width)});
  std::sort(placed.begin(), placed.end(), [](const Placed& a, const Placed& b) {
    stop_if_asked();
    return a.is_before(b.strip, b.y);
  });
  return placed;
}

// The least squared gap of each pair of shapes.
class Gaps {
 public:
  explicit Gaps(double reach) : limit_(square(reach)) {}

  void add(const Vertex& a, const Vertex& b) {
    const double squared = square(a.x - b.x) + square(a.y - b.y);
    if (a.shape == b.shape || squared > limit_) return;
    const std::pair<int, int> shapes = std::minmax(a.shape, b.shape);
    // Along a border, one pair comes up many times in a row.
    if (last_ == nullptr || last_->first != shapes) last_ = &*least_.emplace(shapes, squared).first;
    last_->second = std::min(last_->second, squared);
  }

  std::vector<Contact> contacts() const {
    std::vector<Contact> all;
    all.reserve(least_.size());
    for (const auto& [shapes, squared] : least_) {
      all.push_back({shapes.first, shapes.second, std::sqrt(squared)});
    }
    return all;
  }

 private:
  using Table = std::map<std::pair<int, int>, double>;
  double limit_;
  Table least_;
  Table::value_type* last_ = nullptr;
};

}  // namespace

// Each vertex meets those just above it in its own strip, and those beside it in the next.
std::vector<Contact> find_contacts(const std::vector<Vertex>& vertices, double reach) {
  const std::vector<Placed> placed = in_strips(vertices, reach);
  Gaps gaps(reach);
  auto beside = placed.begin();
  for (auto own = placed.begin(); own != placed.end(); ++own) {
    stop_if_asked();
    const auto meet = [&](auto other, double strip) {
      for (; other != placed.end() && other->strip == strip && other->y <= own->y + reach;
           ++other) {
        gaps.add(*own, *other);
      }
    };
    meet(own + 1, own->strip);
    while (beside != placed.end() && beside->is_before(own->strip + 1, own->y - reach)) ++beside;
    meet(beside, own->strip + 1);
  }
  return gaps.contacts();
}

}  // namespace areawise
