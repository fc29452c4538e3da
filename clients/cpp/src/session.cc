#include <algorithm>
#include <exception>

#include "deserver/client.h"
#include "revision.h"
#include "session_state.h"

namespace deserver {
namespace {

constexpr int kFirstCalls = 10;
constexpr double kLongestWaitSeconds = 30;

}  // namespace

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
  request.set_request_id(State::new_request_id());
  request.set_wait_seconds(std::min(wait.count(), kLongestWaitSeconds));
  request.set_problem_number(state_->unheld().problem->number);
  const v1::AskResponse response = state_->client.call(&Stub::Ask, request);
  state_->done = response.state() == v1::STATE_FINISHED;
  state_->report(response.set_aside());
  std::vector<Candidate> candidates;
  if (response.candidates().empty()) return candidates;
  internal::Held held = state_->unheld();
  held.problem = state_->follow(response.problem_number());
  held.lease = response.lease();
  for (const v1::Candidate& each : response.candidates()) {
    held.x.assign(each.x().begin(), each.x().end());
    held.label = each.label();
    if (state_->leases.hold(each.id(), held, response.lease_seconds())) {
      candidates.push_back({each.id(), held.scattered_x()});
    }
  }
  return candidates;
}

Params Session::params(const Candidate& candidate) {
  const std::optional<internal::Held> held = state_->leases.find(candidate.id);
  if (!held) {
    throw Error(grpc::StatusCode::INVALID_ARGUMENT,
                "candidate " + std::to_string(candidate.id) + " is not in hand");
  }
  state_->leases.note_read(candidate.id);
  return held->params();
}

void Session::tell(int id, const Outcome& outcome) { tell({{id, outcome}}); }

void Session::tell(const std::map<int, Outcome>& outcomes) {
  std::map<int, v1::TellRequest> by_problem;
  for (const auto& [id, outcome] : outcomes) {
    const internal::Held held = state_->find(id);
    const int number = held.problem->number;
    v1::TellRequest& request =
        by_problem.try_emplace(number, state_->new_request<v1::TellRequest>()).first->second;
    request.set_problem_number(number);
    v1::Result& result = *request.add_results() = outcome.to_result(id);
    result.set_lease(held.lease);
    held.check(result);
    state_->client.require(internal::later_feature(result));
  }
  for (const auto& entry : by_problem) state_->tell(entry.second);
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

v1::ReviseResponse Session::revise(const v1::Spec& spec,
                                   const std::map<std::string, std::string>& was) {
  state_->client.require("revise", 2);
  auto request = state_->new_request<v1::ReviseRequest>();
  *request.mutable_spec() = spec;
  request.mutable_was()->insert(was.begin(), was.end());
  request.set_problem_number(state_->unheld().problem->number);
  request.set_request_id(State::new_request_id());
  const v1::ReviseResponse response = state_->client.call(&Stub::Revise, request);
  const auto made = state_->follow(response.problem_number());
  std::lock_guard lock(state_->problems);
  state_->known = made;
  return response;
}

bool Session::done() const { return state_->done; }

v1::Session Session::status() {
  v1::Session session = state_->get({});
  state_->note_problem(session);
  return session;
}

v1::Session Session::progress() {
  v1::GetSessionRequest request;
  request.set_omit_spec(true);
  request.set_omit_best(true);
  return state_->get(request);
}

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
