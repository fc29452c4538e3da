// The calls that hand out candidates and record their results.
#include <stdio.h>

#include "internal.h"

enum { FIRST_CALLS = 10, WAIT_SECONDS = 20, LONGEST_WAIT_SECONDS = 30, REMINDER_SECONDS = 600 };

// Says why this worker gets nothing, when that begins and then now and then.
static void report(deserver_session *session, const char *set_aside) {
  pthread_mutex_lock(&session->mutex);
  if (*set_aside && dsv_now() >= session->quiet_until) {
    session->quiet_until = dsv_now() + REMINDER_SECONDS;
    fprintf(stderr, "session %s: the worker '%s' is set aside for now: %s\n",
            json_string_value(session->name), json_string_value(session->worker), set_aside);
  }
  pthread_mutex_unlock(&session->mutex);
}

int deserver_ask(deserver_session *session, deserver_candidate **candidates, int count,
                 double wait_seconds) {
  if (!session) return -1;
  json_t *problem = dsv_read_problem(session, &session->latest);
  json_t *request = dsv_request(session, problem);
  json_decref(problem);
  if (wait_seconds > LONGEST_WAIT_SECONDS) wait_seconds = LONGEST_WAIT_SECONDS;
  dsv_put(request, "count", json_integer(count));
  dsv_put(request, "worker", json_incref(session->worker));
  dsv_put(request, "waitSeconds", dsv_number(wait_seconds));
  dsv_add_request_id(request);
  json_t *reply = dsv_session_call(session, "Ask", request);
  report(session, dsv_text_at(reply, "setAside"));
  const json_t *offered = dsv_at(reply, "candidates");
  problem = json_array_size(offered) ? dsv_follow(session, reply) : NULL;
  int taken = 0;
  for (size_t at = 0; problem && at < json_array_size(offered) && taken < count; ++at) {
    deserver_candidate *candidate =
        dsv_candidate(session, json_array_get(offered, at), dsv_at(reply, "lease"), problem);
    if (dsv_hold(candidate, json_number_value(dsv_at(reply, "leaseSeconds")))) {
      candidates[taken++] = candidate;
    } else {
      dsv_free_candidate(candidate);
    }
  }
  json_decref(problem);
  json_decref(reply);
  return deserver_error() ? -1 : taken;
}

deserver_candidate *deserver_next(deserver_session *session) {
  if (!session || deserver_error()) return NULL;
  pthread_mutex_lock(&session->mutex);
  if (session->first_failures >= FIRST_CALLS) {
    dsv_fail("aborted", "the first %d evaluations failed: %s", session->first_failures,
             json_string_value(session->last_failure));
    session->first_failures = -1;
  }
  pthread_mutex_unlock(&session->mutex);
  deserver_candidate *candidate = NULL;
  // The first ask does not wait, so that a worker that is set aside hears of it at once.
  for (double wait = 0; !deserver_error(); wait = WAIT_SECONDS) {
    if (deserver_ask(session, &candidate, 1, wait) || session->done) break;
  }
  return candidate;
}

// The fields that a Result and a Point share. A failure has no value.
static json_t *outcome_of(const deserver_candidate *candidate) {
  json_t *outcome = dsv_allocated(json_copy(candidate->result));
  if (dsv_at(outcome, "failure")) {
    json_object_del(outcome, "value");
    json_object_del(outcome, "constraints");
    json_object_del(outcome, "predictions");
  }
  return outcome;
}

// The server has forgotten this candidate, but its result is still good.
static void add_point(json_t *points, const deserver_candidate *candidate) {
  const json_t *label = dsv_at(candidate->offered, "label");
  // A run with a purpose or scatter is not that of its point, so it cannot be added.
  if (*dsv_text_at(label, "purpose") || json_object_size(dsv_at(label, "scattered"))) return;
  json_t *point = outcome_of(candidate);
  if (!dsv_at(point, "x")) dsv_put(point, "x", json_incref(dsv_at(candidate->offered, "x")));
  if (label) dsv_put(point, "label", json_pack("{ss}", "caseName", dsv_text_at(label, "caseName")));
  dsv_append(points, point);
}

// Tells the results of candidates that follow one problem.
static void tell_under_one_problem(deserver_candidate *const *candidates, int count) {
  deserver_session *session = candidates[0]->session;
  json_t *request = dsv_request(session, candidates[0]->problem);
  for (int at = 0; at < count; ++at) {
    json_t *result = outcome_of(candidates[at]);
    dsv_put(result, "id", json_integer(candidates[at]->id));
    if (session->is_current) json_object_set(result, "lease", candidates[at]->lease);
    dsv_append(dsv_list_in(request, "results"), result);
  }
  json_t *reply = dsv_session_call(session, "Tell", request), *points = json_array(), *id;
  size_t row;
  json_array_foreach(json_object_get(reply, "stale"), row, id) {
    for (int at = 0; at < count; ++at) {
      if (candidates[at]->id == json_integer_value(id)) add_point(points, candidates[at]);
    }
  }
  if (json_array_size(points)) {
    request = dsv_request(session, candidates[0]->problem);
    dsv_put(request, "points", json_incref(points));
    dsv_add_request_id(request);
    json_decref(dsv_call(session->connection, "AddPoints", request));
  }
  json_decref(points);
  json_decref(reply);
}

static void count_failure(const deserver_candidate *candidate) {
  deserver_session *session = candidate->session;
  json_t *failure = dsv_at(candidate->result, "failure");
  pthread_mutex_lock(&session->mutex);
  if (session->first_failures >= 0) {
    session->first_failures = failure ? session->first_failures + 1 : -1;
    json_decref(session->last_failure);
    session->last_failure = json_incref(failure);
  }
  pthread_mutex_unlock(&session->mutex);
}

int deserver_tell_all(deserver_candidate *const *candidates, int count) {
  deserver_clear_error();
  for (int at = 0; at < count; ++at) {
    if (candidates[at]->session != candidates[0]->session) {
      dsv_fail("invalid_argument", "the candidates are not all of one session");
    }
    if (deserver_error() || !dsv_check_result(candidates[at])) return -1;
  }
  for (int first = 0, end = 0; first < count; first = end) {
    while (end < count && candidates[end]->problem == candidates[first]->problem) ++end;
    tell_under_one_problem(candidates + first, end - first);
    if (deserver_error()) return -1;
  }
  for (int at = 0; at < count; ++at) {
    count_failure(candidates[at]);
    dsv_drop(candidates[at]);
  }
  return 0;
}

int deserver_tell(deserver_candidate *candidate) { return deserver_tell_all(&candidate, 1); }
