#include "unit/distinct.h"

#include <cstdint>
#include <cstring>

namespace areawise::unit {
namespace {

std::uint64_t bits_at(const KeyColumn& column, std::size_t row) {
  if (column.width == sizeof(std::uint32_t)) {
    std::uint32_t bits = 0;
    std::memcpy(&bits, column.bytes + row * sizeof bits, sizeof bits);
    return bits;
  }
  std::uint64_t bits = 0;
  std::memcpy(&bits, column.bytes + row * sizeof bits, sizeof bits);
  return bits;
}

// A hash table with open addressing. The hash of one column is reversible, and so tells rows apart.
class RowKinds {
 public:
  explicit RowKinds(const std::vector<KeyColumn>& columns) : columns_(columns) { grow(); }

  int kind_of(int row) {
    std::uint64_t hash = 0;
    for (const KeyColumn& column : columns_) {
      hash = (hash ^ bits_at(column, row)) * 0x9e3779b97f4a7c15ULL;
      hash = (hash ^ (hash >> 32U)) * 0xbf58476d1ce4e5b9ULL;
    }
    for (std::size_t slot = hash >> shift_;; slot = (slot + 1) & (slots_.size() - 1)) {
      const int kind = slots_[slot];
      if (kind == 0) return add(row, hash, slot);
      if (hashes_[kind - 1] == hash && (columns_.size() == 1 || same(row, firsts_[kind - 1]))) {
        return kind;
      }
    }
  }

  const std::vector<int>& firsts() const { return firsts_; }

 private:
  bool same(int row, int other) const {
    for (const KeyColumn& column : columns_) {
      if (bits_at(column, row) != bits_at(column, other)) return false;
    }
    return true;
  }

  int add(int row, std::uint64_t hash, std::size_t slot) {
    firsts_.push_back(row);
    hashes_.push_back(hash);
    const auto kind = static_cast<int>(firsts_.size());
    slots_[slot] = kind;
    if (4 * firsts_.size() > slots_.size()) grow();
    return kind;
  }

  void grow() {
    slots_.assign(std::size_t{1} << (64 - --shift_), 0);
    for (std::size_t k = 0; k < hashes_.size(); ++k) {
      std::size_t slot = hashes_[k] >> shift_;
      while (slots_[slot] != 0) slot = (slot + 1) & (slots_.size() - 1);
      slots_[slot] = static_cast<int>(k + 1);
    }
  }

  const std::vector<KeyColumn>& columns_;
  std::vector<int> slots_, firsts_;
  std::vector<std::uint64_t> hashes_;
  unsigned shift_ = 54;
};

}  // namespace

std::vector<int> distinct_rows(const std::vector<KeyColumn>& columns, int rows, int most,
                               int* codes) {
  RowKinds kinds(columns);
  for (int row = 0; row < rows; ++row) {
    const int kind = kinds.kind_of(row);
    if (codes != nullptr) codes[row] = kind;
    if (kind > most) break;
  }
  return kinds.firsts();
}

}  // namespace areawise::unit
