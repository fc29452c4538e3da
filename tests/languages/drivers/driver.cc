// The C++ client under the control of ../driver.py, which describes the commands.
#include <deserver/client.h>

#include <atomic>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <iostream>
#include <sstream>
#include <thread>

namespace {

using Fields = std::vector<std::string>;
struct Stop {};

std::optional<deserver::Client> client;
std::optional<deserver::Session> session;

Fields split(const std::string& text, char separator) {
  Fields fields;
  std::istringstream stream(text + separator);
  for (std::string field; std::getline(stream, field, separator);) fields.push_back(field);
  return fields;
}

Fields read() {
  std::string line;
  if (!std::getline(std::cin, line)) std::exit(0);
  return split(line, '\t');
}

std::vector<double> doubles(const std::string& text) {
  std::vector<double> numbers;
  for (const std::string& hex : split(text, ',')) {
    const std::uint64_t bits = std::stoull(hex, nullptr, 16);
    std::memcpy(&numbers.emplace_back(), &bits, sizeof bits);
  }
  return numbers;
}

template <class Numbers>
std::string hexes(const Numbers& numbers) {
  std::ostringstream text;
  for (double number : numbers) {
    std::uint64_t bits;
    std::memcpy(&bits, &number, sizeof bits);
    text << ',' << std::hex << bits;
  }
  return text.str();
}

std::string bytes(const std::string& hex) {
  std::string text;
  for (std::size_t at = 0; at < hex.size(); at += 2) {
    text += static_cast<char>(std::stoi(hex.substr(at, 2), nullptr, 16));
  }
  return text;
}

std::string shown(const deserver::Candidate& candidate) {
  return "\t" + std::to_string(candidate.id) + hexes(candidate.x);
}

std::string listed(const std::vector<int>& ids) {
  std::string text;
  for (int id : ids) text += "\t" + std::to_string(id);
  return text;
}

deserver::Outcome unmoved(const std::string& kind, const std::string& numbers,
                          const std::string& hex) {
  if (kind == "stop") throw Stop();
  if (kind == "throw") throw std::runtime_error(bytes(hex));
  if (kind == "failed") return deserver::Outcome::failed(bytes(hex));
  const std::vector<double> all = doubles(numbers);
  if (kind == "predictions") return deserver::Outcome::predicted(all);
  if (kind == "outputs" || kind == "beside") {
    std::map<std::string, double> outputs;
    for (const std::string& name : split(bytes(hex), ',')) outputs.emplace(name, all[outputs.size()]);
    if (kind == "outputs") return deserver::Outcome::measured(outputs);
    deserver::Outcome result(all.back());
    result.outputs = outputs;
    return result;
  }
  deserver::Outcome result(all[0], {all.begin() + 1, all.end()});
  if (!hex.empty()) result.metadata["note"] = bytes(hex);
  return result;
}

deserver::Outcome outcome(const Fields& f) {
  deserver::Outcome result = unmoved(f[0], f[1], f[2]);
  if (f.size() > 3) result.x = doubles(f[3]);
  return result;
}

deserver::v1::Spec generational(const std::string& algorithm) {
  deserver::v1::Spec spec;
  spec.set_algorithm(algorithm);
  (*spec.mutable_options())["population"] = "6";
  spec.set_max_evaluations(18);
  spec.set_seed(1);
  spec.set_schedule(deserver::v1::SCHEDULE_GENERATIONAL);
  return spec;
}

deserver::v1::Spec beam() {
  deserver::v1::Spec spec = generational("gde3");
  *spec.add_variables() = deserver::stepped_real("h1", 10, 60, 0.5);
  *spec.add_variables() = deserver::stepped_integer("h2", 10, 60, 5);
  *spec.add_variables() = deserver::ordered("bolt", {6, 8.5, 12});
  *spec.add_variables() = deserver::when("h1 > 30", deserver::choice("rib", {"none", "steel"}));
  *spec.add_variables() = deserver::when("rib == 'steel'", deserver::real("web", 2, 10));
  spec.add_rules("h2 <= h1");
  *spec.add_objectives() = deserver::minimize("mass");
  *spec.add_objectives() = deserver::maximize("stiffness");
  *spec.add_limits() = deserver::at_most("stress", 250);
  *spec.add_limits() = deserver::at_least("life", 0);
  *spec.add_limits() = deserver::between("frequency", 5, 20);
  *spec.add_limits() = deserver::equal_to("gap", 8, 3);
  return spec;
}

deserver::v1::Spec fit() {
  deserver::v1::Spec spec = generational("de");
  *spec.add_variables() = deserver::real("slope", 0, 5);
  *spec.add_observations() = deserver::series("flow", {2, NAN, 6}, {0.5});
  *spec.add_observations() = deserver::series("level", {1, 3}, {1, 2});
  return spec;
}

deserver::v1::Spec design() {
  deserver::v1::Spec spec;
  *spec.add_variables() = deserver::real("width", -5, 5);
  *spec.add_variables() = deserver::real("gain", 1e-3, 1e3, true);
  *spec.add_variables() = deserver::integer("turns", 1, 40);
  *spec.add_variables() = deserver::integer("cells", 1, 1000, true);
  *spec.add_variables() = deserver::choice("core", {"air", "ferrite", "iron"});
  spec.add_constraints("mass");
  spec.set_algorithm("de");
  (*spec.mutable_options())["population"] = "6";
  spec.set_max_evaluations(30);
  spec.set_seed(4'000'000'000);
  spec.set_schedule(deserver::v1::SCHEDULE_GENERATIONAL);
  return spec;
}

deserver::v1::Spec loads(bool has_rib) {
  deserver::v1::Spec spec = generational("de");
  if (has_rib) *spec.add_variables() = deserver::real("rib", 0, 4);
  *spec.add_variables() = deserver::real("h", 10, 60);
  *spec.add_cases() = deserver::make_case("light", {{"load", 3000}}, {{"mesh", "coarse"}});
  *spec.add_cases() = deserver::make_case("heavy", {{"load", 6000}}, {{"mesh", "fine"}});
  *spec.add_objectives() = deserver::over("mean", deserver::minimize("cost"));
  *spec.add_limits() = deserver::only_in({"heavy"}, deserver::at_most("stress", 250));
  return spec;
}

std::string shown(int id, const deserver::Params& params, const std::string& names) {
  std::vector<double> numbers;
  for (const std::string& name : split(names, ',')) numbers.push_back(params.number(name));
  return shown({id, numbers});
}

std::string obey(const Fields& f) {
  std::string reply;
  if (f[0] == "connect") {
    deserver::Options options;
    options.token = bytes(f[2]);
    options.ca_file = f[3];
    options.retry_for = std::chrono::duration<double>(std::stod(f[4]));
    session.reset();
    client.emplace(f[1], options);
  } else if (f[0] == "design") {
    session = client->create_session(f[1], design());
  } else if (f[0] == "beam" || f[0] == "fit") {
    session = client->create_session(f[1], f[0] == "beam" ? beam() : fit());
  } else if (f[0] == "loads") {
    session = client->create_session(f[1], loads(false));
  } else if (f[0] == "revise") {
    const auto revision = session->revise(loads(true), {{"rib", f[1]}});
    reply = listed({revision.problem_number(), revision.used()});
  } else if (f[0] == "params") {
    const deserver::Params params = session->params({std::stoi(f[1]), {}});
    reply = shown(0, params, f[2]) + "\t" + params.case_name + "\t";
    if (!f[3].empty()) reply += params.text(f[3]);
  } else if (f[0] == "create") {
    deserver::v1::Spec spec;
    spec.ParseFromString(bytes(f[2]));
    session = client->create_session(f[1], spec);
  } else if (f[0] == "retract") {
    std::vector<int> ids;
    for (const std::string& id : split(f[1], ',')) ids.push_back(std::stoi(id));
    reply = listed(session->retract(ids));
  } else if (f[0] == "retract_worker") {
    reply = listed(session->retract_worker(f[1]));
  } else if (f[0] == "front") {
    for (const auto& each : session->front()) reply += shown({each.id(), {each.outputs().at(f[1])}});
  } else if (f[0] == "predictions") {
    const auto best = session->status().best();
    reply = listed({best.id()}) + hexes(best.predictions());
  } else if (f[0] == "progress") {
    const auto now = session->progress();
    reply = listed({now.evaluations(), now.spec().variables_size(), now.has_best()});
  } else if (f[0] == "fixed") {
    deserver::v1::Spec spec;
    for (double at : doubles(f[2])) *spec.add_variables() = deserver::real("", at, at);
    spec.set_algorithm("de");
    spec.set_max_evaluations(1);
    session = client->create_session(f[1], spec);
  } else if (f[0] == "join") {
    session = client->session(f[1]);
  } else if (f[0] == "ask") {
    for (const auto& each : session->ask(std::stoi(f[1]), {})) reply += shown(each);
  } else if (f[0] == "tell") {
    session->tell(std::stoi(f[1]), outcome(Fields(f.begin() + 2, f.end())));
  } else if (f[0] == "values") {
    std::map<int, deserver::Outcome> outcomes;
    const Fields ids = split(f[1], ',');
    for (double value : doubles(f[2])) outcomes.emplace(std::stoi(ids[outcomes.size()]), value);
    session->tell(outcomes);
  } else if (f[0] == "release") {
    session->release(std::stoi(f[1]));
  } else if (f[0] == "done") {
    reply = session->done() ? "\t1" : "\t0";
  } else if (f[0] == "run") {
    const auto best = session->run([&](const deserver::Candidate& candidate) {
      const auto& [id, x] = candidate;
      const std::string row =
          f.size() > 1 ? shown(id, session->params(candidate), f[1]) : shown({id, x});
      std::cout << "evaluate" << row << std::endl;
      return outcome(read());
    }).best();
    reply = shown({best.id(), {best.x().begin(), best.x().end()}});
  } else if (f[0] == "threads") {
    std::atomic<int> calls(0);
    const auto objective = [&](const deserver::Candidate& each) { return ++calls, each.x[0]; };
    std::vector<std::thread> threads(std::stoi(f[1]));
    for (auto& thread : threads) thread = std::thread([&] { session->run(objective); });
    for (auto& thread : threads) thread.join();
    reply = "\t" + std::to_string(calls);
  } else if (f[0] == "history") {
    deserver::v1::ListEvaluationsRequest request;
    request.set_session(f[1]);
    const auto page = client->call(&deserver::Stub::ListEvaluations, request);
    for (const auto& each : page.evaluations()) {
      reply += shown({each.id(), {each.value()}}) + hexes(each.constraints());
    }
  }
  return reply;
}

}  // namespace

int main() {
  for (;;) {
    try {
      const std::string reply = obey(read());
      std::cout << "ok" << reply << std::endl;
    } catch (const deserver::Error& error) {
      std::cout << "error\t" << error.code() << "\t" << split(error.what(), '\n')[0] << std::endl;
    } catch (const std::exception& error) {
      std::cout << "error\t\t" << error.what() << std::endl;
    } catch (Stop) {
      std::cout << "error\t\tstopped" << std::endl;
    }
  }
}
