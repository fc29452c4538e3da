#include <cmath>
#include <limits>

#include "deserver/client.h"
#include "text.h"

namespace deserver {
namespace {

constexpr double kNoNumber = std::numeric_limits<double>::quiet_NaN();

}  // namespace

Outcome Outcome::failed(std::string reason) {
  Outcome outcome(kNoNumber);
  outcome.failure = std::move(reason);
  return outcome;
}

Outcome Outcome::measured(std::map<std::string, double> outputs) {
  Outcome outcome(kNoNumber);
  outcome.outputs = std::move(outputs);
  outcome.has_value_ = false;
  return outcome;
}

Outcome Outcome::predicted(std::vector<double> predictions) {
  Outcome outcome = measured({});
  outcome.predictions = std::move(predictions);
  return outcome;
}

v1::Result Outcome::to_result(int id) const {
  v1::Result result;
  result.set_id(id);
  if (failure) {
    result.set_failure(internal::valid_utf8(internal::shortened(*failure)));
  } else {
    if (has_value_ || !std::isnan(value)) result.set_value(value);
    result.mutable_constraints()->Add(constraints.begin(), constraints.end());
    result.mutable_predictions()->Add(predictions.begin(), predictions.end());
  }
  result.mutable_x()->Add(x.begin(), x.end());
  for (const auto& [name, number] : outputs) {
    (*result.mutable_outputs())[internal::valid_utf8(name)] = number;
  }
  for (const auto& [key, text] : metadata) {
    (*result.mutable_metadata())[internal::valid_utf8(key)] = internal::valid_utf8(text);
  }
  return result;
}

}  // namespace deserver
