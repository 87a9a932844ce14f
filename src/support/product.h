// The matrix product behind every pass over the areas.
#ifndef AREAWISE_SUPPORT_PRODUCT_H
#define AREAWISE_SUPPORT_PRODUCT_H

#include "support/linalg.h"

namespace areawise {

using MatrixRef = Eigen::Ref<const Matrix>;

// sum += left * right.
void multiply_add(const MatrixRef& left, const MatrixRef& right, Eigen::Ref<Matrix> sum);

Matrix multiply(const MatrixRef& left, const MatrixRef& right);

// The diagonal of rows * middle * rows'.
Array quadratic_forms(const Matrix& rows, const Matrix& middle);

}  // namespace areawise

#endif
