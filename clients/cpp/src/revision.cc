#include "revision.h"

namespace deserver::internal {

const char* later_feature(const v1::Spec& spec) {
  if (spec.objectives_size()) return "objectives";
  if (spec.limits_size()) return "limits";
  if (spec.rules_size()) return "rules";
  if (spec.observations_size()) return "observations";
  if (spec.timeout_seconds() != 0) return "a timeout";
  for (const v1::Variable& each : spec.variables()) {
    if (each.real().has_step() || each.integer().has_step()) return "steps";
    if (each.real().values_size() || each.integer().values_size()) return "catalogues";
    if (!each.when().empty()) return "conditional variables";
  }
  return nullptr;
}

const char* later_feature(const v1::Result& result) {
  if (result.outputs_size()) return "outputs";
  if (result.predictions_size()) return "predictions";
  return result.x_size() ? "a result's point" : nullptr;
}

}  // namespace deserver::internal
