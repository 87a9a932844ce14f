#ifndef AREAWISE_SUPPORT_SAMPLING_H
#define AREAWISE_SUPPORT_SAMPLING_H

#include <map>
#include <stdexcept>
#include <string>

namespace areawise {

// How a direct estimate depends on the linear predictor: through a link with a normal or t error,
// or as a count.
enum class Sampling { kIdentity, kLogKnownCv, kLog, kLogit, kBinomial, kPoisson };

inline Sampling sampling_named(const std::string& name) {
  static const std::map<std::string, Sampling> samplings{
      {"identity", Sampling::kIdentity}, {"log_cv", Sampling::kLogKnownCv},
      {"log", Sampling::kLog},           {"logit", Sampling::kLogit},
      {"binomial", Sampling::kBinomial}, {"poisson", Sampling::kPoisson}};
  const auto found = samplings.find(name);
  if (found == samplings.end()) throw std::invalid_argument("unknown sampling model");
  return found->second;
}

}  // namespace areawise

#endif
