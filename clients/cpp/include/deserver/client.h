// A client for deserver: create a session, ask for candidates, tell their results.
#pragma once

#include <chrono>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

#include "deserver/v1/optimizer.grpc.pb.h"

namespace deserver {

using Stub = v1::OptimizerService::Stub;

// A call that the server refused, or that did not reach it in time.
class Error : public std::runtime_error {
 public:
  Error(grpc::StatusCode code, const std::string& message)
      : std::runtime_error(message), code_(code) {}
  grpc::StatusCode code() const noexcept { return code_; }

 private:
  grpc::StatusCode code_;
};

struct Options {
  // Empty means the environment's DESERVER_TOKEN, if any.
  std::string token;
  // Connect with TLS, trusting the system's certificates.
  bool tls = false;
  // Connect with TLS, trusting the certificates in this PEM file instead.
  std::string ca_file;
  // The name by which the server tells workers apart. Empty means "cpp@HOST:PID".
  std::string worker;
  // How long a call keeps trying while the server is away. Until the server has answered once
  // it is 10 seconds at most, so that a wrong address shows quickly.
  std::chrono::duration<double> retry_for = std::chrono::minutes(10);
};

struct Candidate {
  int id = 0;
  // One number a variable, in the spec's order. A choice is its index from 0, and a catalogue's
  // value is the number itself. With scatter, these are the scattered values.
  std::vector<double> x;
};

// All that goes into a candidate's run, by name: the variables, the values of its case, and any
// scattered values. A choice is a text, and also a number if its label stands for one.
struct Params {
  std::string case_name;  // empty if the problem has no cases
  std::map<std::string, double> numbers;
  std::map<std::string, std::string> texts;

  // These throw an Error for a name that is not there.
  double number(const std::string& name) const;
  std::string text(const std::string& name) const;
};

// What came of one evaluation. A plain number converts to it.
struct Outcome {
  Outcome(double value, std::vector<double> constraints = {})
      : value(value), constraints(std::move(constraints)) {}
  static Outcome failed(std::string reason);
  // Outputs that hold the objectives too. One that has no name is called "value". A run that
  // breaks a limit may lack the other outputs.
  static Outcome measured(std::map<std::string, double> outputs);
  // A model's predictions, for a session with observations.
  static Outcome predicted(std::vector<double> predictions);

  double value;
  // One for each of the spec's constraints; the point is feasible where all are <= 0.
  std::vector<double> constraints;
  std::optional<std::string> failure;
  std::map<std::string, std::string> metadata;
  // Numbers by name, as measured: objectives, limited outputs, and others to keep.
  std::map<std::string, double> outputs;
  // One for each observed value, gaps included, series after series. With cases, only the series
  // of the candidate's case.
  std::vector<double> predictions;
  // The point that was really evaluated, if not the candidate's.
  std::vector<double> x;

 private:
  friend class Session;
  v1::Result to_result(int id) const;

  bool has_value_ = true;  // so that a NaN that was computed is told, as a failure
};

// Variables for a v1::Spec. Both bounds are included.
v1::Variable real(const std::string& name, double low, double high, bool log = false);
v1::Variable integer(const std::string& name, long long low, long long high, bool log = false);
v1::Variable choice(const std::string& name, const std::vector<std::string>& labels);
// Only low + k * step.
v1::Variable stepped_real(const std::string& name, double low, double high, double step);
v1::Variable stepped_integer(const std::string& name, long long low, long long high,
                             long long step);
// A catalogue of numbers, whose order the search uses.
v1::Variable ordered(const std::string& name, const std::vector<double>& values);
// The variable, held at its first value where a formula over the others is false.
v1::Variable when(const std::string& condition, v1::Variable variable);

// Objectives and limits for a v1::Spec, each on the output of that name.
v1::NamedObjective minimize(const std::string& name);
v1::NamedObjective maximize(const std::string& name);
v1::Limit at_least(const std::string& name, double min);
v1::Limit at_most(const std::string& name, double max);
v1::Limit between(const std::string& name, double min, double max);
v1::Limit equal_to(const std::string& name, double value, double tolerance);

// Observations for a v1::Spec. NaN marks a gap. `sigma` has one number, or one for each value.
v1::Series series(const std::string& name, const std::vector<double>& values,
                  const std::vector<double>& sigma = {});

// A case for a v1::Spec: a condition under which every design is run.
v1::Case make_case(const std::string& name, const std::map<std::string, double>& numbers = {},
                   const std::map<std::string, std::string>& texts = {});
// The objective, with its cases made into one number by "worst" (the default), "mean" or "sum".
v1::NamedObjective over(const std::string& how, v1::NamedObjective objective);
// The objective, limit or series, for these cases alone.
template <class Goal>
Goal only_in(const std::vector<std::string>& cases, Goal goal) {
  for (const std::string& name : cases) goal.add_cases(name);
  return goal;
}

class Session;

// A connection to a server. Copies share it, and any number of threads may use it.
class Client {
 public:
  // `address` is "host:port". Nothing is sent until the first call.
  explicit Client(const std::string& address, Options options = {});

  // Creates the session, or joins the one of that name if its spec means the same.
  Session create_session(const std::string& name, const v1::Spec& spec) const;
  // Joins a session that exists.
  Session session(const std::string& name) const;

  // Makes any call of the protocol, with the token and with retries:
  //   client.call(&deserver::Stub::ListSessions, deserver::v1::ListSessionsRequest());
  template <class Request, class Response>
  Response call(grpc::Status (Stub::*method)(grpc::ClientContext*, const Request&, Response*),
                const Request& request) const {
    Response response;
    retry([&](Stub& stub, grpc::ClientContext* context) {
      return (stub.*method)(context, request, &response);
    });
    return response;
  }

 private:
  friend class Session;
  struct Connection;
  using Attempt = std::function<grpc::Status(Stub&, grpc::ClientContext*)>;

  grpc::Status try_once(const Attempt& attempt, std::chrono::seconds timeout) const;
  void retry(const Attempt& attempt) const;
  const std::string& worker() const;
  // Refuses to go on with a server that would drop the feature, if one is named.
  void require(const std::string& feature, int revision = 1) const;

  std::shared_ptr<Connection> connection_;
};

// One optimization on the server. Any number of threads may use it. While it lives, it renews
// the leases of the candidates that it handed out.
class Session {
 public:
  using Objective = std::function<Outcome(const Candidate&)>;

  Session(Session&&) noexcept;
  Session& operator=(Session&&) noexcept;
  ~Session();

  // Evaluates one candidate at a time until the session ends, and returns its final state.
  // A std::exception from `objective` is told as a failure. If the first 10 calls all throw,
  // the program is taken to be broken, and the last exception is thrown on.
  v1::Session run(const Objective& objective);

  // Up to `count` candidates. None if the session has finished, or if none became ready within
  // `wait` (30 seconds at most). If the server has set this worker aside, std::clog says why.
  std::vector<Candidate> ask(int count = 1,
                             std::chrono::duration<double> wait = std::chrono::seconds(20));
  // The inputs of a candidate in hand, by name. Unlike x, they follow revisions and hold its case.
  Params params(const Candidate& candidate);
  // Records a result, which is on the server's disk when this returns. It is refused where
  // numbers that go by position have changed their meaning since this program joined.
  void tell(int id, const Outcome& outcome);
  // Records several results in one call.
  void tell(const std::map<int, Outcome>& outcomes);
  // Gives a candidate back unevaluated.
  void release(int id);
  // Marks results as false, and refunds them. Returns the ids that were not retracted before.
  std::vector<int> retract(const std::vector<int>& ids);
  // The same for all that a worker has told so far.
  std::vector<int> retract_worker(const std::string& worker);
  // Replaces the problem with this whole spec, and keeps the runs. `was` has, as text, the value
  // that each new variable had in them.
  v1::ReviseResponse revise(const v1::Spec& spec,
                            const std::map<std::string, std::string>& was = {});

  // Whether the server's last reply said that the session has finished.
  bool done() const;
  // The session as it is now: its spec, state, counts and best result.
  v1::Session status();
  // The state, counts and budget alone, which are cheap to poll.
  v1::Session progress();
  // The feasible results that no other dominates.
  std::vector<v1::Evaluation> front();

 private:
  friend class Client;
  struct State;

  Session(const Client& client, const v1::Session& session);

  std::unique_ptr<State> state_;
};

}  // namespace deserver
