#include "deserver/client.h"

#include <grpcpp/create_channel.h>
#include <grpcpp/security/credentials.h>

#include <algorithm>
#include <atomic>
#include <cstdlib>
#include <fstream>
#include <random>
#include <sstream>
#include <thread>

#ifdef _WIN32
#include <process.h>
#else
#include <unistd.h>
#endif

#include "revision.h"

namespace deserver {
namespace {

using Seconds = std::chrono::duration<double>;

constexpr std::chrono::seconds kCallTimeout(90);
constexpr std::chrono::seconds kFirstContact(10);
constexpr Seconds kFirstPause(0.1);
constexpr Seconds kLongestPause(2.0);

// gRPC's codes for a proxy's doings mislead: a reset passes, and a refusal of the size does not.
grpc::Status without_proxy_codes(const grpc::Status& status) {
  const std::string message = status.error_message();
  const auto is = [&](grpc::StatusCode code, const char* words) {
    return status.error_code() == code && message.find(words) != std::string::npos;
  };
  if (is(grpc::StatusCode::INTERNAL, "RST_STREAM")) return {grpc::StatusCode::UNAVAILABLE, message};
  if (is(grpc::StatusCode::UNKNOWN, "status: 413")) {
    return {grpc::StatusCode::RESOURCE_EXHAUSTED,
            "a proxy refused the request as too large (HTTP 413): raise its limit, or send less"};
  }
  return status;
}

bool is_transient(const grpc::Status& status) {
  // A server that shuts down cancels its calls, and a broken stream can read as UNKNOWN.
  return status.error_code() == grpc::StatusCode::UNAVAILABLE ||
         status.error_code() == grpc::StatusCode::DEADLINE_EXCEEDED ||
         status.error_code() == grpc::StatusCode::CANCELLED ||
         status.error_code() == grpc::StatusCode::UNKNOWN;
}

// Spreads out the workers that all lost the server at the same moment.
Seconds jittered(Seconds pause) {
  std::random_device entropy;
  return pause * std::uniform_real_distribution<>(0.5, 1.0)(entropy);
}

bool is_loopback(const std::string& address) {
  return address.rfind("localhost:", 0) == 0 || address.rfind("127.", 0) == 0 ||
         address.rfind("[::1]:", 0) == 0;
}

std::string name_of_process() {
#ifdef _WIN32
  const char* host = std::getenv("COMPUTERNAME");
  return "cpp@" + std::string(host ? host : "") + ":" + std::to_string(_getpid());
#else
  char host[200] = "";
  gethostname(host, sizeof host - 1);
  return "cpp@" + std::string(host) + ":" + std::to_string(getpid());
#endif
}

// A token read from a file ends in a line break, which no header may hold.
std::string checked_token(std::string token) {
  token.erase(token.find_last_not_of(" \t\r\n") + 1);
  if (!std::all_of(token.begin(), token.end(), [](char c) { return c >= ' ' && c <= '~'; })) {
    throw Error(grpc::StatusCode::INVALID_ARGUMENT, "the token must be printable ASCII");
  }
  return token;
}

std::shared_ptr<grpc::ChannelCredentials> credentials(const Options& options) {
  if (options.ca_file.empty()) {
    return options.tls ? grpc::SslCredentials({}) : grpc::InsecureChannelCredentials();
  }
  std::ostringstream certificates;
  if (!(certificates << std::ifstream(options.ca_file).rdbuf())) {
    throw Error(grpc::StatusCode::INVALID_ARGUMENT, "cannot read " + options.ca_file);
  }
  return grpc::SslCredentials({certificates.str(), "", ""});
}

std::shared_ptr<grpc::Channel> open_channel(const std::string& address, const Options& options) {
#ifdef _WIN32
  // gRPC's own resolver knows no NetBIOS names.
  if (!std::getenv("GRPC_DNS_RESOLVER")) _putenv_s("GRPC_DNS_RESOLVER", "native");
#endif
  grpc::ChannelArguments arguments;
  // By default gRPC waits up to two minutes before it looks for a restarted server.
  arguments.SetInt(GRPC_ARG_INITIAL_RECONNECT_BACKOFF_MS, 100);
  arguments.SetInt(GRPC_ARG_MAX_RECONNECT_BACKOFF_MS, 2'000);
  // Finds a connection that a firewall dropped during a long evaluation.
  arguments.SetInt(GRPC_ARG_KEEPALIVE_TIME_MS, 60'000);
  arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, !is_loopback(address));
  arguments.SetMaxReceiveMessageSize(-1);
  return grpc::CreateCustomChannel(address, credentials(options), arguments);
}

}  // namespace

struct Client::Connection {
  Connection(const std::string& to, Options given)
      : address(to), options(std::move(given)), stub(open_channel(address, options)) {}

  const std::string address;
  const Options options;
  Stub stub;
  std::atomic<bool> has_answered{false};
  std::atomic<int> revision{0};
};

Client::Client(const std::string& address, Options options) {
  const char* inherited = std::getenv("DESERVER_TOKEN");
  if (options.token.empty() && inherited) options.token = inherited;
  options.token = checked_token(std::move(options.token));
  if (options.worker.empty()) options.worker = name_of_process();
  connection_ = std::make_shared<Connection>(address, std::move(options));
}

Session Client::create_session(const std::string& name, const v1::Spec& spec) const {
  require(internal::later_feature(spec));
  require(internal::field_of_revision_2(spec), 2);
  v1::CreateSessionRequest request;
  request.set_name(name);
  *request.mutable_spec() = spec;
  return Session(*this, call(&Stub::CreateSession, request).session());
}

Session Client::session(const std::string& name) const {
  v1::GetSessionRequest request;
  request.set_session(name);
  request.set_omit_best(true);
  return Session(*this, call(&Stub::GetSession, request).session());
}

const std::string& Client::worker() const { return connection_->options.worker; }

void Client::require(const std::string& feature, int revision) const {
  if (feature.empty() || connection_->revision >= revision) return;
  const v1::ListAlgorithmsRequest request;
  connection_->revision = call(&Stub::ListAlgorithms, request).protocol_revision();
  if (connection_->revision >= revision) return;
  throw Error(grpc::StatusCode::UNIMPLEMENTED, "the server at " + connection_->address +
                                                   " is too old for " + feature + ": upgrade it");
}

grpc::Status Client::try_once(const Attempt& attempt, std::chrono::seconds timeout) const {
  grpc::ClientContext context;
  context.set_deadline(std::chrono::system_clock::now() + timeout);
  if (!connection_->options.token.empty()) {
    context.AddMetadata("authorization", "Bearer " + connection_->options.token);
  }
  grpc::Status status = without_proxy_codes(attempt(connection_->stub, &context));
  if (!is_transient(status)) connection_->has_answered = true;
  return status;
}

void Client::retry(const Attempt& attempt) const {
  Seconds patience = connection_->options.retry_for;
  if (!connection_->has_answered) patience = std::min<Seconds>(patience, kFirstContact);
  const auto started = std::chrono::steady_clock::now();
  for (Seconds pause = kFirstPause;; pause = std::min(2 * pause, kLongestPause)) {
    const grpc::Status status = try_once(attempt, kCallTimeout);
    if (status.ok()) return;
    if (!is_transient(status)) throw Error(status.error_code(), status.error_message());
    if (std::chrono::steady_clock::now() - started >= patience) {
      throw Error(grpc::StatusCode::UNAVAILABLE,
                  "no answer from " + connection_->address + ": " + status.error_message());
    }
    std::this_thread::sleep_for(jittered(pause));
  }
}

}  // namespace deserver
