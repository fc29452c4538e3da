#pragma once

#include <atomic>
#include <iostream>
#include <mutex>
#include <random>

#include "deserver/client.h"
#include "leases.h"

namespace deserver {

// What a session keeps, and the calls that its public ones share.
struct Session::State {
  // For calls that are tried once, since a lease that runs out makes up for their loss.
  static constexpr std::chrono::seconds kBriefTimeout{10};
  static constexpr std::chrono::minutes kReminder{10};

  static std::string new_request_id() {
    std::random_device entropy;
    std::string id;
    for (int word = 0; word < 4; ++word) id += std::to_string(entropy()) + "-";
    return id + std::to_string(std::chrono::system_clock::now().time_since_epoch().count());
  }

  State(const Client& owner, const v1::Session& session)
      : client(owner),
        name(session.name()),
        uid(session.uid()),
        done(session.state() == v1::STATE_FINISHED),
        latest(std::make_shared<internal::Problem>(session)),
        known(latest),
        leases([this](const auto& held) { return renew(held); }) {}

  // A request for this session, and not for a later one of the same name.
  template <class Request>
  Request new_request() const {
    Request request;
    request.set_session(name);
    request.set_session_uid(uid);
    return request;
  }

  std::vector<int> renew(const std::set<std::string>& held) const {
    v1::RenewRequest request;
    request.set_session(name);
    request.mutable_leases()->Add(held.begin(), held.end());
    v1::RenewResponse response;
    client.try_once(
        [&](Stub& stub, auto* context) { return stub.Renew(context, request, &response); },
        kBriefTimeout);
    return {response.settled().begin(), response.settled().end()};
  }

  v1::ReleaseRequest let_go(int id) {
    auto request = new_request<v1::ReleaseRequest>();
    request.add_ids(id);
    request.set_lease(leases.drop(id));
    return request;
  }

  void abandon(int id) {
    const v1::ReleaseRequest request = let_go(id);
    v1::ReleaseResponse response;
    client.try_once(
        [&](Stub& stub, auto* context) { return stub.Release(context, request, &response); },
        kBriefTimeout);
  }

  // Says why this worker gets nothing, when that begins and then now and then.
  void report(const std::string& set_aside) {
    const auto now = std::chrono::steady_clock::now();
    if (set_aside.empty() || now < quiet_until.load()) return;
    quiet_until = now + kReminder;
    std::clog << "session " + name + ": the worker '" + client.worker() +
                     "' is set aside for now: " + set_aside + "\n";
  }

  // What goes for a candidate that is not in hand: the latest problem, and no lease.
  internal::Held unheld() {
    std::lock_guard lock(problems);
    internal::Held held;
    held.problem = latest;
    held.known = known;
    return held;
  }

  internal::Held find(int id) { return leases.find(id).value_or(unheld()); }

  // The problem of that number, which is read from the server if it is not the latest.
  std::shared_ptr<const internal::Problem> follow(int number) {
    if (auto problem = unheld().problem; problem->number == number) return problem;
    v1::GetSessionRequest request;
    request.set_omit_best(true);
    request.set_problem_number(number);
    v1::Session session = get(request);
    session.set_problem_number(number);
    return note_problem(session);
  }

  std::shared_ptr<const internal::Problem> note_problem(const v1::Session& session) {
    std::lock_guard lock(problems);
    return latest = std::make_shared<internal::Problem>(session);
  }

  void tell(const v1::TellRequest& told) {
    const v1::TellResponse response = client.call(&Stub::Tell, told);
    done = response.state() == v1::STATE_FINISHED;
    // The server has forgotten the stale candidates, but their results are still good.
    const std::set<int> stale(response.stale().begin(), response.stale().end());
    auto added = new_request<v1::AddPointsRequest>();
    for (const v1::Result& each : told.results()) {
      if (!stale.count(each.id())) continue;
      if (const auto point = find(each.id()).to_point(each)) *added.add_points() = *point;
    }
    if (added.points_size()) {
      added.set_request_id(new_request_id());
      added.set_problem_number(told.problem_number());
      client.call(&Stub::AddPoints, added);
    }
    for (const v1::Result& each : told.results()) leases.drop(each.id());
  }

  std::vector<int> retract(v1::RetractRequest request) {
    client.require("retract");
    request.set_request_id(new_request_id());
    const v1::RetractResponse response = client.call(&Stub::Retract, request);
    done = response.state() == v1::STATE_FINISHED;
    return {response.ids().begin(), response.ids().end()};
  }

  v1::Session get(v1::GetSessionRequest request) {
    request.set_session(name);
    v1::Session session = client.call(&Stub::GetSession, request).session();
    if (session.uid() != uid) {
      throw Error(grpc::StatusCode::FAILED_PRECONDITION,
                  "session '" + name + "' was deleted, and its name is now another's");
    }
    done = session.state() == v1::STATE_FINISHED;
    return session;
  }

  const Client client;
  const std::string name;
  const std::string uid;
  std::atomic<bool> done;
  std::atomic<std::chrono::steady_clock::time_point> quiet_until{std::chrono::steady_clock::now()};
  std::mutex problems;  // guards the next two
  std::shared_ptr<const internal::Problem> latest;
  std::shared_ptr<const internal::Problem> known;  // the one that the program joined or made
  internal::Leases leases;  // last, since its thread reads the rest
};

}  // namespace deserver
