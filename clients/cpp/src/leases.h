#pragma once

#include <chrono>
#include <condition_variable>
#include <functional>
#include <map>
#include <mutex>
#include <optional>
#include <set>
#include <string>
#include <thread>
#include <vector>

#include "problem.h"

namespace deserver::internal {

// The leases of the candidates in hand, and the thread that renews them.
class Leases {
 public:
  // Renews the leases, and returns the ids that need no result any more. It must not throw.
  using Renew = std::function<std::vector<int>(const std::set<std::string>&)>;

  explicit Leases(Renew renew);
  ~Leases();

  // A lease of 0 seconds lasts for ever. Refuses an id that is in hand for another run, as
  // after the server went back in time: their results could not be told apart.
  bool hold(int id, const Held& candidate, double seconds);
  std::optional<Held> find(int id);
  // Notes that the program has read the params of this id.
  void note_read(int id);
  // Stops renewing for this id, and returns its lease or "".
  std::string drop(int id);

 private:
  void keep_renewing(std::chrono::duration<double> period);

  const Renew renew_;
  std::mutex mutex_;
  std::condition_variable wake_;
  std::map<int, Held> held_;
  bool closing_ = false;
  std::thread thread_;
};

}  // namespace deserver::internal
