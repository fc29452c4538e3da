#include "revision.h"

#include <map>
#include <vector>

namespace deserver::internal {

std::string later_feature(const v1::Spec& spec) {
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
  return "";
}

std::string later_feature(const v1::Result& result) {
  if (result.outputs_size()) return "outputs";
  if (result.predictions_size()) return "predictions";
  return result.x_size() ? "a result's point" : "";
}

std::string field_of_revision_2(const google::protobuf::Message& message) {
  static const std::map<std::string, int> kLastOfRevision1 = {
      {"Spec", 18},  {"Variable", 5}, {"RealRange", 7},     {"IntegerRange", 5},
      {"Choice", 2}, {"Limit", 5},    {"NamedObjective", 2}, {"Series", 5}};
  const auto last = kLastOfRevision1.find(std::string(message.GetDescriptor()->name()));
  if (last == kLastOfRevision1.end()) return "";
  const auto& reflection = *message.GetReflection();
  std::vector<const google::protobuf::FieldDescriptor*> fields;
  reflection.ListFields(message, &fields);
  for (const auto* field : fields) {
    if (field->number() > last->second) return std::string(field->name());
    if (!field->message_type()) continue;
    const int count = field->is_repeated() ? reflection.FieldSize(message, field) : 1;
    for (int at = 0; at < count; ++at) {
      const auto& part = field->is_repeated() ? reflection.GetRepeatedMessage(message, field, at)
                                              : reflection.GetMessage(message, field);
      if (std::string name = field_of_revision_2(part); !name.empty()) return name;
    }
  }
  return "";
}

}  // namespace deserver::internal
