#include "deserver/client.h"

namespace deserver {

v1::NamedObjective minimize(const std::string& name) {
  v1::NamedObjective objective;
  objective.set_name(name);
  return objective;
}

v1::NamedObjective maximize(const std::string& name) {
  v1::NamedObjective objective = minimize(name);
  objective.set_maximize(true);
  return objective;
}

v1::Limit at_least(const std::string& name, double min) {
  v1::Limit limit;
  limit.set_name(name);
  limit.set_min(min);
  return limit;
}

v1::Limit at_most(const std::string& name, double max) {
  v1::Limit limit;
  limit.set_name(name);
  limit.set_max(max);
  return limit;
}

v1::Limit between(const std::string& name, double min, double max) {
  v1::Limit limit = at_least(name, min);
  limit.set_max(max);
  return limit;
}

v1::Limit equal_to(const std::string& name, double value, double tolerance) {
  v1::Limit limit;
  limit.set_name(name);
  limit.set_equal(value);
  limit.set_tolerance(tolerance);
  return limit;
}

v1::Series series(const std::string& name, const std::vector<double>& values,
                  const std::vector<double>& sigma) {
  v1::Series measured;
  measured.set_name(name);
  measured.mutable_values()->Add(values.begin(), values.end());
  measured.mutable_sigma()->Add(sigma.begin(), sigma.end());
  return measured;
}

v1::Case make_case(const std::string& name, const std::map<std::string, double>& numbers,
                   const std::map<std::string, std::string>& texts) {
  v1::Case made;
  made.set_name(name);
  made.mutable_numbers()->insert(numbers.begin(), numbers.end());
  made.mutable_texts()->insert(texts.begin(), texts.end());
  return made;
}

v1::NamedObjective over(const std::string& how, v1::NamedObjective objective) {
  objective.set_over(how);
  return objective;
}

}  // namespace deserver
