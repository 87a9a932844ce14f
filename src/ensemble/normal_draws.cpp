#include "ensemble/normal_draws.h"

#include "regression/targets.h"
#include "support/product.h"
#include "support/random.h"

namespace areawise {

void draw_normal_areas(const VectorView& mean, const VectorView& sd, const Scale& scale,
                       const Control& control, MatrixOutput output) {
  run_blocks(mean.size(), columns_per_task(output.rows()), control, [&](Index first, Index count) {
    for (Index i = first; i < first + count; ++i) {
      Random random(control.seed, Stream::kArea, i);
      for (Index s = 0; s < output.rows(); ++s) {
        output(s, i) = scale.inverse(mean(i) + sd(i) * random.normal());
      }
    }
  });
}

void draw_estimated_areas(const EstimatedAreas& areas, const VectorView& model_variance,
                          const MatrixView& factors, const Scale& scale, const Control& control,
                          MatrixOutput output) {
  run_blocks(
      output.cols(), columns_per_task(output.rows()), control, [&](Index first, Index count) {
        const Matrix shared =
            multiply(factors, areas.loadings.middleRows(first, count).transpose());
        for (Index i = first; i < first + count; ++i) {
          Random random(control.seed, Stream::kArea, i);
          for (Index s = 0; s < output.rows(); ++s) {
            const double weight = synthetic_weight(model_variance(s), areas.variance(i));
            const double effect = areas.residual(i) * (areas.mean_weight(i) - weight) +
                                  std::sqrt(model_variance(s) * weight) * random.normal();
            output(s, i) =
                scale.inverse(areas.mean(i) + shared(s, i - first) + areas.stretch(i) * effect);
          }
        }
      });
}

}  // namespace areawise
