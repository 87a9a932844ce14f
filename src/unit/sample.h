// A survey's records, reduced to the sums that the nested-error model needs:
//   t = x' beta + u[area] + v[cluster] + e.
#ifndef AREAWISE_UNIT_SAMPLE_H
#define AREAWISE_UNIT_SAMPLE_H

#include <vector>

#include "support/linalg.h"

namespace areawise::unit {

// Var(u) and Var(v), over Var(e).
struct Ratios {
  double area;
  double cluster;
};

// Without clusters, each area is its own one.
struct Nesting {
  std::vector<int> cluster;  // of each record
  std::vector<int> area;     // of each cluster
  Index areas;
  bool has_clusters;
};

// Of the columns (x, t), under one set of weights.
struct ClusterSums {
  Array total;    // of the weights
  Matrix means;   // a row for each cluster
  Matrix within;  // cross-products about those means
};

struct AreaMeans {
  Array size;  // the number of independent records whose mean would be as precise
  Matrix means;
};

class UnitSample {
 public:
  // `weights` is empty for an unweighted fit.
  UnitSample(const Matrix& x, const Vector& t, const Vector& weights, Nesting nesting);

  Index records() const { return columns_.rows(); }
  Index coefficients() const { return columns_.cols() - 1; }
  bool is_weighted() const { return weighted_.total.size() > 0; }
  const Nesting& nesting() const { return nesting_; }
  const Matrix& columns() const { return columns_; }
  const Array& weights() const { return weights_; }
  const std::vector<int>& clusters_of(Index area) const { return members_[area]; }
  int area_of(Index record) const { return nesting_.area[nesting_.cluster[record]]; }

  const ClusterSums& plain() const { return plain_; }
  const ClusterSums& weighted() const { return is_weighted() ? weighted_ : plain_; }
  const ClusterSums& squared() const { return is_weighted() ? squared_ : plain_; }
  // Kish's effective size.
  double cluster_size(Index cluster) const {
    return weighted().total(cluster) * weighted().total(cluster) / squared().total(cluster);
  }

  // Clusters count by their precision, or by their survey weights.
  AreaMeans area_means(double cluster_ratio, bool by_weights) const;

 private:
  ClusterSums sums(const Array& weights) const;

  Nesting nesting_;
  Matrix columns_;
  Array weights_;
  std::vector<std::vector<int>> members_;
  ClusterSums plain_, weighted_, squared_;
};

// rows' diag(weights) rows.
Matrix weighted_squares(const Matrix& rows, const Array& weights);

// The weight on a mean of `size` records, when its effect has this variance ratio.
inline double own_weight(double size, double ratio) { return size * ratio / (1 + size * ratio); }

}  // namespace areawise::unit

#endif
