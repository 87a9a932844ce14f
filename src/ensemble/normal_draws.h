// Draws of areas that are normal on the model's scale, given the model's parameters.
#ifndef AREAWISE_ENSEMBLE_NORMAL_DRAWS_H
#define AREAWISE_ENSEMBLE_NORMAL_DRAWS_H

#include "support/linalg.h"
#include "support/parallel.h"
#include "support/scale.h"

namespace areawise {

// Independent areas, one per column.
void draw_normal_areas(const VectorView& mean, const VectorView& sd, const Scale& scale,
                       const Control& control, MatrixOutput output);

// With B = D / (A + D), an area is
//   mean + loadings f + stretch (residual (mean_weight - B) + sqrt(A B) z).
struct EstimatedAreas {
  VectorView mean;
  MatrixView loadings;
  VectorView variance;  // D; NaN outside the fit
  VectorView residual;
  VectorView mean_weight;
  VectorView stretch;
};

// Each draw has its own A, and its own row f of `factors`.
void draw_estimated_areas(const EstimatedAreas& areas, const VectorView& model_variance,
                          const MatrixView& factors, const Scale& scale, const Control& control,
                          MatrixOutput output);

}  // namespace areawise

#endif
