#include "problem.h"

#include <locale>
#include <sstream>

namespace deserver {
namespace {

template <class Map>
const auto& named(const Map& values, const std::string& name, const std::string& kind) {
  if (const auto entry = values.find(name); entry != values.end()) return entry->second;
  std::string message = "the params have no " + kind + " '" + name + "'. They have:";
  for (const auto& entry : values) message += " " + entry.first;
  throw Error(grpc::StatusCode::INVALID_ARGUMENT, message);
}

void add_choice(Params& params, const v1::Variable& variable, int index) {
  const v1::Choice& choice = variable.choice();
  const std::string& label = params.texts[variable.name()] = choice.labels(index);
  const auto type = choice.types().empty() ? v1::LABEL_TYPE_UNSPECIFIED : choice.types(index);
  if (type == v1::LABEL_TYPE_BOOLEAN) params.numbers[variable.name()] = label == "True";
  if (type == v1::LABEL_TYPE_INTEGER || type == v1::LABEL_TYPE_REAL) {
    std::istringstream text(label);
    text.imbue(std::locale::classic());
    if (double number; text >> number) params.numbers[variable.name()] = number;
  }
}

}  // namespace

double Params::number(const std::string& name) const { return named(numbers, name, "number"); }

std::string Params::text(const std::string& name) const { return named(texts, name, "text"); }

namespace internal {

Problem::Problem(const v1::Session& session)
    : number(session.problem_number()), spec(session.spec()) {
  for (const v1::Variable& each : spec.variables()) {
    x += each.name() + '\n' + each.choice().SerializeAsString();
  }
  if (spec.objectives_size()) value = spec.objectives(0).name();
  for (const std::string& name : spec.constraints()) constraints += name + '\n';
  const auto limits = spec.metadata().find("deserver.limits");
  if (limits != spec.metadata().end()) constraints += limits->second;
  for (const v1::Series& each : spec.observations()) {
    v1::Series places;
    places.set_name(each.name());
    *places.mutable_at() = each.at();
    predictions += places.SerializeAsString();
  }
}

std::vector<double> Held::scattered_x() const {
  std::vector<double> point = x;
  for (int at = 0; at < problem->spec.variables_size(); ++at) {
    const auto entry = label.scattered().find(problem->spec.variables(at).name());
    if (entry != label.scattered().end()) point.at(at) = entry->second;
  }
  return point;
}

Params Held::params() const {
  Params params;
  for (int at = 0; at < problem->spec.variables_size(); ++at) {
    const v1::Variable& variable = problem->spec.variables(at);
    if (variable.has_choice()) {
      add_choice(params, variable, static_cast<int>(x.at(at)));
    } else {
      params.numbers[variable.name()] = x.at(at);
    }
  }
  params.case_name = label.case_name();
  for (const v1::Case& each : problem->spec.cases()) {
    if (each.name() != label.case_name()) continue;
    params.numbers.insert(each.numbers().begin(), each.numbers().end());
    params.texts.insert(each.texts().begin(), each.texts().end());
  }
  for (const auto& [name, number] : label.scattered()) params.numbers[name] = number;
  return params;
}

std::optional<v1::Point> Held::to_point(const v1::Result& result) const {
  if (!label.purpose().empty() || !label.scattered().empty()) return std::nullopt;
  v1::Point point;
  *point.mutable_x() = result.x();
  if (result.x().empty()) point.mutable_x()->Add(x.begin(), x.end());
  if (!label.case_name().empty()) point.mutable_label()->set_case_name(label.case_name());
  if (result.has_value()) point.set_value(result.value());
  if (result.has_failure()) point.set_failure(result.failure());
  *point.mutable_constraints() = result.constraints();
  *point.mutable_outputs() = result.outputs();
  *point.mutable_predictions() = result.predictions();
  *point.mutable_metadata() = result.metadata();
  return point;
}

void Held::check(const v1::Result& result) const {
  const auto refuse_if = [&](bool is_wrong, const std::string& why) {
    if (!is_wrong) return;
    throw Error(grpc::StatusCode::FAILED_PRECONDITION,
                "the result of candidate " + std::to_string(result.id()) + " is not told: " + why);
  };
  if (result.has_failure()) return;
  const std::string revised = " revised since this program joined. ";
  const std::string by_name = "Tell outputs by name, or join again once the program suits that";
  if (!params_read) {
    std::size_t in_x = 0;
    for (const auto& each : problem->spec.variables()) in_x += label.scattered().count(each.name());
    refuse_if(!label.case_name().empty() || label.scattered().size() > in_x,
              "it has a case or scattered inputs, which x lacks. Read session.params(candidate)");
    refuse_if(problem->x != known->x,
              "the variables were" + revised + "Read session.params(candidate), not x");
  }
  refuse_if(result.has_value() && problem->value != known->value,
            "the objective was" + revised + by_name);
  refuse_if(result.constraints_size() && problem->constraints != known->constraints,
            "the limits were" + revised + by_name);
  refuse_if(result.predictions_size() && problem->predictions != known->predictions,
            "the observations were" + revised + "Join again once the program suits that");
}

}  // namespace internal
}  // namespace deserver
