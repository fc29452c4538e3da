#include <algorithm>
#include <atomic>
#include <exception>
#include <limits>
#include <random>

#include "deserver/client.h"
#include "leases.h"
#include "text.h"

namespace deserver {
namespace {

constexpr int kFirstCalls = 10;
constexpr double kLongestWaitSeconds = 30;
// For calls that are tried once, since a lease that runs out makes up for their loss.
constexpr std::chrono::seconds kBriefTimeout(10);

std::string new_request_id() {
  std::random_device entropy;
  std::string id;
  for (int word = 0; word < 4; ++word) id += std::to_string(entropy()) + "-";
  return id + std::to_string(std::chrono::system_clock::now().time_since_epoch().count());
}

v1::Result to_result(int id, const Outcome& outcome) {
  v1::Result result;
  result.set_id(id);
  if (outcome.failure) {
    result.set_failure(internal::valid_utf8(internal::shortened(*outcome.failure)));
  } else {
    result.set_value(outcome.value);
    result.mutable_constraints()->Add(outcome.constraints.begin(), outcome.constraints.end());
  }
  for (const auto& [key, text] : outcome.metadata) {
    (*result.mutable_metadata())[internal::valid_utf8(key)] = internal::valid_utf8(text);
  }
  return result;
}

}  // namespace

Outcome Outcome::failed(std::string reason) {
  Outcome outcome(std::numeric_limits<double>::quiet_NaN());
  outcome.failure = std::move(reason);
  return outcome;
}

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

  const Client client;
  const std::string name;
  const std::string uid;
  std::atomic<bool> done;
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
  do {
    for (const Candidate& candidate : ask()) {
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
  std::vector<Candidate> candidates;
  for (const v1::Candidate& each : response.candidates()) {
    state_->leases.hold(each.id(), response.lease(), response.lease_seconds());
    candidates.push_back({each.id(), {each.x().begin(), each.x().end()}});
  }
  return candidates;
}

void Session::tell(int id, const Outcome& outcome) { tell({{id, outcome}}); }

void Session::tell(const std::map<int, Outcome>& outcomes) {
  auto request = state_->new_request<v1::TellRequest>();
  for (const auto& [id, outcome] : outcomes) *request.add_results() = to_result(id, outcome);
  state_->done = state_->client.call(&Stub::Tell, request).state() == v1::STATE_FINISHED;
  for (const auto& entry : outcomes) state_->leases.drop(entry.first);
}

void Session::release(int id) { state_->client.call(&Stub::Release, state_->let_go(id)); }

bool Session::done() const { return state_->done; }

v1::Session Session::status() {
  v1::GetSessionRequest request;
  request.set_session(state_->name);
  v1::Session session = state_->client.call(&Stub::GetSession, request).session();
  if (session.uid() != state_->uid) {
    throw Error(grpc::StatusCode::FAILED_PRECONDITION,
                "session '" + state_->name + "' was deleted, and its name is now another's");
  }
  state_->done = session.state() == v1::STATE_FINISHED;
  return session;
}

}  // namespace deserver
