#include "deserver/client.h"

namespace deserver {

v1::Variable real(const std::string& name, double low, double high, bool log) {
  v1::Variable variable;
  variable.set_name(name);
  variable.mutable_real()->set_low(low);
  variable.mutable_real()->set_high(high);
  variable.mutable_real()->set_log(log);
  return variable;
}

v1::Variable integer(const std::string& name, long long low, long long high, bool log) {
  v1::Variable variable;
  variable.set_name(name);
  variable.mutable_integer()->set_low(static_cast<double>(low));
  variable.mutable_integer()->set_high(static_cast<double>(high));
  variable.mutable_integer()->set_log(log);
  return variable;
}

v1::Variable stepped_real(const std::string& name, double low, double high, double step) {
  v1::Variable variable = real(name, low, high);
  variable.mutable_real()->set_step(step);
  return variable;
}

v1::Variable stepped_integer(const std::string& name, long long low, long long high,
                             long long step) {
  v1::Variable variable = integer(name, low, high);
  variable.mutable_integer()->set_step(static_cast<double>(step));
  return variable;
}

v1::Variable ordered(const std::string& name, const std::vector<double>& values) {
  v1::Variable variable;
  variable.set_name(name);
  variable.mutable_real()->mutable_values()->Add(values.begin(), values.end());
  return variable;
}

v1::Variable choice(const std::string& name, const std::vector<std::string>& labels) {
  v1::Variable variable;
  variable.set_name(name);
  variable.mutable_choice()->mutable_labels()->Add(labels.begin(), labels.end());
  return variable;
}

v1::Variable when(const std::string& condition, v1::Variable variable) {
  variable.set_when(condition);
  return variable;
}

}  // namespace deserver
