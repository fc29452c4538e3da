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
  // Shown in the session's history.
  std::string worker = "cpp";
  // How long a call keeps trying while the server is away. Until the server has answered once
  // it is 10 seconds at most, so that a wrong address shows quickly.
  std::chrono::duration<double> retry_for = std::chrono::minutes(10);
};

struct Candidate {
  int id = 0;
  // One number a variable, in the spec's order. A choice is its index from 0.
  std::vector<double> x;
};

// What came of one evaluation. A plain number converts to it.
struct Outcome {
  Outcome(double value, std::vector<double> constraints = {})
      : value(value), constraints(std::move(constraints)) {}
  static Outcome failed(std::string reason);

  double value;
  // One for each of the spec's constraints; the point is feasible where all are <= 0.
  std::vector<double> constraints;
  std::optional<std::string> failure;
  std::map<std::string, std::string> metadata;
};

// Variables for a v1::Spec. Both bounds are included.
v1::Variable real(const std::string& name, double low, double high, bool log = false);
v1::Variable integer(const std::string& name, long long low, long long high, bool log = false);
v1::Variable choice(const std::string& name, const std::vector<std::string>& labels);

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
  // `wait` (30 seconds at most).
  std::vector<Candidate> ask(int count = 1,
                             std::chrono::duration<double> wait = std::chrono::seconds(20));
  // Records a result, which is on the server's disk when this returns.
  void tell(int id, const Outcome& outcome);
  // Records several results in one call.
  void tell(const std::map<int, Outcome>& outcomes);
  // Gives a candidate back unevaluated.
  void release(int id);

  // Whether the server's last reply said that the session has finished.
  bool done() const;
  // The session as it is now: its spec, state, counts and best result.
  v1::Session status();

 private:
  friend class Client;
  struct State;

  Session(const Client& client, const v1::Session& session);

  std::unique_ptr<State> state_;
};

}  // namespace deserver
