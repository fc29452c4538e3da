#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "deserver/client.h"

namespace deserver::internal {

// One numbered version of a session's problem.
struct Problem {
  explicit Problem(const v1::Session& session);

  int number;
  v1::Spec spec;
  // What the numbers that go by position stand for. Equal texts mean the same.
  std::string x, value, constraints, predictions;
};

// A candidate in hand.
struct Held {
  std::shared_ptr<const Problem> problem;  // under which it was handed out
  std::shared_ptr<const Problem> known;    // which the program had joined or made by then
  std::string lease;
  std::vector<double> x;  // nominal
  v1::RunLabel label;
  bool params_read = false;
  bool settled = false;  // it needs no renewing, but its result still needs the lease

  // The point, with the scattered values of its variables put in.
  std::vector<double> scattered_x() const;
  Params params() const;
  // The result for AddPoints. That of a run with a purpose or scatter cannot be added.
  std::optional<v1::Point> to_point(const v1::Result& result) const;
  // Throws if the result may be of another run than was wanted, or would be misread.
  void check(const v1::Result& result) const;
};

}  // namespace deserver::internal
