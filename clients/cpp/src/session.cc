#include <algorithm>
#include <atomic>
#include <exception>
#include <iostream>
#include <random>

#include "deserver/client.h"
#include "leases.h"
#include "revision.h"

namespace deserver {
namespace {

constexpr int kFirstCalls = 10;
constexpr double kLongestWaitSeconds = 30;
// For calls that are tried once, since a lease that runs out makes up for their loss.
constexpr std::chrono::seconds kBriefTimeout(10);
constexpr std::chrono::minutes kReminder(10);

std::string new_request_id() {
  std::random_device entropy;
  std::string id;
  for (int word = 0; word < 4; ++word) id += std::to_string(entropy()) + "-";
  return id + std::to_string(std::chrono::system_clock::now().time_since_epoch().count());
}

v1::Point to_point(const v1::Result& result, const std::vector<double>& handed_out) {
  v1::Point point;
  *point.mutable_x() = result.x();
  if (result.x().empty()) point.mutable_x()->Add(handed_out.begin(), handed_out.end());
  if (result.has_value()) point.set_value(result.value());
  if (result.has_failure()) point.set_failure(result.failure());
  *point.mutable_constraints() = result.constraints();
  *point.mutable_outputs() = result.outputs();
  *point.mutable_predictions() = result.predictions();
  *point.mutable_metadata() = result.metadata();
  return point;
}

}  // namespace

struct Session::State {
  State(const Client& owner, const v1::Session& session)
      : client(owner),
        name(session.name()),
        uid(session.uid()),
        done(session.state() == v1::STATE_FINISHED),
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

  // The server has forgotten these candidates, but their results are still good.
  void add_stale(const v1::TellRequest& told, const std::set<int>& stale) {
    auto request = new_request<v1::AddPointsRequest>();
    request.set_request_id(new_request_id());
    for (const v1::Result& each : told.results()) {
      if (stale.count(each.id())) *request.add_points() = to_point(each, leases.find(each.id()).x);
    }
    client.call(&Stub::AddPoints, request);
  }

  std::vector<int> retract(v1::RetractRequest request) {
    client.require("retract");
    request.set_request_id(new_request_id());
    const v1::RetractResponse response = client.call(&Stub::Retract, request);
    done = response.state() == v1::STATE_FINISHED;
    return {response.ids().begin(), response.ids().end()};
  }

  v1::Session get(bool brief) {
    v1::GetSessionRequest request;
    request.set_session(name);
    request.set_omit_spec(brief);
    request.set_omit_best(brief);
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
  internal::Leases leases;  // last, since its thread reads the rest
};

Session::Session(const Client& client, const v1::Session& session)
    : state_(std::make_unique<State>(client, session)) {}
Session::Session(Session&&) noexcept = default;
Session& Session::operator=(Session&&) noexcept = default;
Session::~Session() = default;

v1::Session Session::run(const Objective& objective) {
  int calls = 0;
  int throws = 0;
  std::exception_ptr last_thrown;
  const auto evaluate = [&](const Candidate& candidate) {
    ++calls;
    try {
      return objective(candidate);
    } catch (const std::exception& error) {
      ++throws;
      last_thrown = std::current_exception();
      return Outcome::failed(error.what());
    }
  };
  bool is_idle = false;
  do {
    // The first ask does not wait, so that a worker that is set aside hears of it at once.
    const std::vector<Candidate> candidates = is_idle ? ask() : ask(1, {});
    is_idle = candidates.empty();
    for (const Candidate& candidate : candidates) {
      try {
        tell(candidate.id, evaluate(candidate));
      } catch (...) {
        state_->abandon(candidate.id);
        throw;
      }
    }
    if (calls == kFirstCalls && throws == calls) std::rethrow_exception(last_thrown);
  } while (!done());
  return status();
}

std::vector<Candidate> Session::ask(int count, std::chrono::duration<double> wait) {
  auto request = state_->new_request<v1::AskRequest>();
  request.set_count(count);
  request.set_worker(state_->client.worker());
  request.set_request_id(new_request_id());
  request.set_wait_seconds(std::min(wait.count(), kLongestWaitSeconds));
  const v1::AskResponse response = state_->client.call(&Stub::Ask, request);
  state_->done = response.state() == v1::STATE_FINISHED;
  state_->report(response.set_aside());
  std::vector<Candidate> candidates;
  for (const v1::Candidate& each : response.candidates()) {
    const internal::Held held{response.lease(), {each.x().begin(), each.x().end()}};
    if (state_->leases.hold(each.id(), held, response.lease_seconds())) {
      candidates.push_back({each.id(), held.x});
    }
  }
  return candidates;
}

void Session::tell(int id, const Outcome& outcome) { tell({{id, outcome}}); }

void Session::tell(const std::map<int, Outcome>& outcomes) {
  auto request = state_->new_request<v1::TellRequest>();
  for (const auto& [id, outcome] : outcomes) {
    v1::Result& result = *request.add_results() = outcome.to_result(id);
    result.set_lease(state_->leases.find(id).lease);
    state_->client.require(internal::later_feature(result));
  }
  const v1::TellResponse response = state_->client.call(&Stub::Tell, request);
  state_->done = response.state() == v1::STATE_FINISHED;
  const std::set<int> stale(response.stale().begin(), response.stale().end());
  if (!stale.empty()) state_->add_stale(request, stale);
  for (const auto& entry : outcomes) state_->leases.drop(entry.first);
}

void Session::release(int id) { state_->client.call(&Stub::Release, state_->let_go(id)); }

std::vector<int> Session::retract(const std::vector<int>& ids) {
  auto request = state_->new_request<v1::RetractRequest>();
  request.mutable_ids()->Add(ids.begin(), ids.end());
  return state_->retract(request);
}

std::vector<int> Session::retract_worker(const std::string& worker) {
  auto request = state_->new_request<v1::RetractRequest>();
  request.set_worker(worker);
  return state_->retract(request);
}

bool Session::done() const { return state_->done; }

v1::Session Session::status() { return state_->get(false); }

v1::Session Session::progress() { return state_->get(true); }

std::vector<v1::Evaluation> Session::front() {
  state_->client.require("the front");
  v1::ListEvaluationsRequest request;
  request.set_session(state_->name);
  request.set_front_only(true);
  std::vector<v1::Evaluation> members;
  do {
    const auto page = state_->client.call(&Stub::ListEvaluations, request);
    members.insert(members.end(), page.evaluations().begin(), page.evaluations().end());
    request.set_page_token(page.next_page_token());
  } while (!request.page_token().empty());
  progress();  // a listing names no uid, so this shows that it was of this session
  return members;
}

}  // namespace deserver
