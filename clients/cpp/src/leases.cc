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

bool Leases::hold(int id, const Held& candidate, double seconds) {
  std::lock_guard lock(mutex_);
  Held& held = held_.try_emplace(id, candidate).first->second;
  if (held.x != candidate.x || held.label.case_name() != candidate.label.case_name() ||
      held.problem->number != candidate.problem->number) {
    return false;
  }
  held.lease = candidate.lease;
  held.settled = false;
  if (seconds <= 0 || thread_.joinable()) return true;
  // A lease outlives a renewal that is lost.
  const std::chrono::duration<double> period(std::clamp(seconds / 3, 0.05, 60.0));
  thread_ = std::thread(&Leases::keep_renewing, this, period);
  return true;
}

std::optional<Held> Leases::find(int id) {
  std::lock_guard lock(mutex_);
  const auto entry = held_.find(id);
  return entry == held_.end() ? std::nullopt : std::optional(entry->second);
}

void Leases::note_read(int id) {
  std::lock_guard lock(mutex_);
  if (const auto entry = held_.find(id); entry != held_.end()) entry->second.params_read = true;
}

std::string Leases::drop(int id) {
  std::lock_guard lock(mutex_);
  auto entry = held_.extract(id);
  return entry ? entry.mapped().lease : "";
}

void Leases::keep_renewing(std::chrono::duration<double> period) {
  std::unique_lock lock(mutex_);
  while (!wake_.wait_for(lock, period, [this] { return closing_; })) {
    std::set<std::string> leases;
    for (const auto& entry : held_) {
      if (!entry.second.settled) leases.insert(entry.second.lease);
    }
    if (leases.empty()) continue;
    lock.unlock();
    const std::vector<int> settled = renew_(leases);
    lock.lock();
    for (int id : settled) {
      if (const auto entry = held_.find(id); entry != held_.end()) entry->second.settled = true;
    }
  }
}

}  // namespace deserver::internal
