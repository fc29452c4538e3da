#pragma once

#include <chrono>
#include <condition_variable>
#include <functional>
#include <map>
#include <mutex>
#include <set>
#include <string>
#include <thread>
#include <vector>

namespace deserver::internal {

// A candidate in hand.
struct Held {
  std::string lease;
  std::vector<double> x;
  bool settled = false;  // it needs no renewing, but its result still needs the lease
};

// The leases of the candidates in hand, and the thread that renews them.
class Leases {
 public:
  // Renews the leases, and returns the ids that need no result any more. It must not throw.
  using Renew = std::function<std::vector<int>(const std::set<std::string>&)>;

  explicit Leases(Renew renew);
  ~Leases();

  // A lease of 0 seconds lasts for ever. Refuses an id that is in hand for another point, as
  // after the server went back in time: their results could not be told apart.
  bool hold(int id, const Held& candidate, double seconds);
  // Its lease is "" if the id is not in hand.
  Held find(int id);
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
