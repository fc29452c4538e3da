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

// The leases of the candidates in hand, and the thread that renews them.
class Leases {
 public:
  // Renews the leases, and returns the ids that need no result any more. It must not throw.
  using Renew = std::function<std::vector<int>(const std::set<std::string>&)>;

  explicit Leases(Renew renew);
  ~Leases();

  // A lease of 0 seconds lasts for ever.
  void hold(int id, const std::string& lease, double seconds);
  // Stops renewing for this id, and returns its lease or "".
  std::string drop(int id);

 private:
  void keep_renewing(std::chrono::duration<double> period);

  const Renew renew_;
  std::mutex mutex_;
  std::condition_variable wake_;
  std::map<int, std::string> held_;
  bool closing_ = false;
  std::thread thread_;
};

}  // namespace deserver::internal
