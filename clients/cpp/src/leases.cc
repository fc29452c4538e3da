#include "leases.h"

#include <algorithm>
#include <utility>

namespace deserver::internal {

Leases::Leases(Renew renew) : renew_(std::move(renew)) {}

Leases::~Leases() {
  {
    std::lock_guard lock(mutex_);
    closing_ = true;
  }
  wake_.notify_one();
  if (thread_.joinable()) thread_.join();
}

void Leases::hold(int id, const std::string& lease, double seconds) {
  std::lock_guard lock(mutex_);
  held_[id] = lease;
  if (seconds <= 0 || thread_.joinable()) return;
  // A lease outlives a renewal that is lost.
  const std::chrono::duration<double> period(std::clamp(seconds / 3, 0.05, 60.0));
  thread_ = std::thread(&Leases::keep_renewing, this, period);
}

std::string Leases::drop(int id) {
  std::lock_guard lock(mutex_);
  auto entry = held_.extract(id);
  return entry ? entry.mapped() : "";
}

void Leases::keep_renewing(std::chrono::duration<double> period) {
  std::unique_lock lock(mutex_);
  while (!wake_.wait_for(lock, period, [this] { return closing_; })) {
    std::set<std::string> leases;
    for (const auto& entry : held_) leases.insert(entry.second);
    if (leases.empty()) continue;
    lock.unlock();
    const std::vector<int> settled = renew_(leases);
    lock.lock();
    for (int id : settled) held_.erase(id);
  }
}

}  // namespace deserver::internal
