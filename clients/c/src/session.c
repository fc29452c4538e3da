// A session: its life, and the calls that read or change it.
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "internal.h"

static json_t *name_of_worker(const deserver_options *options) {
  if (options->worker && *options->worker) return dsv_text(options->worker);
  char host[200] = "", name[256];
  gethostname(host, sizeof host - 1);
  const char *language = options->language ? options->language : "c";
  snprintf(name, sizeof name, "%s@%s:%ld", language, host, (long)getpid());
  return dsv_text(name);
}

static void note_state(deserver_session *session, const json_t *message) {
  const char *state = dsv_text_at(message, "state");
  if (*state) session->done = !strcmp(state, "STATE_FINISHED");
}

static json_t *problem_of(const json_t *message) {
  return dsv_problem(dsv_at(message, "spec"), json_number_value(dsv_at(message, "problemNumber")));
}

// Takes the request, whose reply holds a Session.
static deserver_session *open_session(const char *url, const deserver_options *options,
                                      const char *method, json_t *request) {
  static const deserver_options defaults;
  if (!options) options = &defaults;
  dsv_connection *connection = dsv_connect(url, options);
  json_t *reply = connection ? dsv_call(connection, method, json_incref(request)) : NULL;
  json_decref(request);
  const json_t *message = dsv_at(reply, "session");
  deserver_session *session = NULL;
  if (dsv_at(message, "name") && dsv_at(message, "uid")) {
    session = dsv_allocated(calloc(1, sizeof *session));
    session->connection = connection;
    session->name = json_incref(dsv_at(message, "name"));
    session->uid = json_incref(dsv_at(message, "uid"));
    session->worker = name_of_worker(options);
    session->is_current = dsv_at(message, "retracted") != NULL;
    session->latest = problem_of(message);
    session->known = json_incref(session->latest);
    pthread_mutex_init(&session->mutex, NULL);
    pthread_cond_init(&session->wake, NULL);
    note_state(session, message);
  } else if (connection) {
    dsv_disconnect(connection);
    if (reply) dsv_fail("unknown", "the reply of %s is not from deserver", url);
  }
  json_decref(reply);
  return session;
}

deserver_session *deserver_create(const char *url, const char *name, const deserver_spec *spec,
                                  const deserver_options *options) {
  if (*spec->fault) return dsv_fail("invalid_argument", "%s", spec->fault);
  json_t *request = json_pack("{so sO}", "name", dsv_text(name), "spec", spec->fields);
  return open_session(url, options, "CreateSession", request);
}

deserver_session *deserver_join(const char *url, const char *name,
                                const deserver_options *options) {
  return open_session(url, options, "GetSession", json_pack("{so}", "session", dsv_text(name)));
}

void deserver_close(deserver_session *session) {
  if (!session) return;
  dsv_end_leases(session);
  dsv_disconnect(session->connection);
  json_t *const parts[] = {session->name,   session->uid,   session->worker,
                           session->latest, session->known, session->last_failure};
  for (size_t at = 0; at < sizeof parts / sizeof *parts; ++at) json_decref(parts[at]);
  pthread_cond_destroy(&session->wake);
  pthread_mutex_destroy(&session->mutex);
  free(session);
}

int deserver_done(const deserver_session *session) { return !session || session->done; }

json_t *dsv_request(const deserver_session *session, const json_t *problem) {
  json_t *request = json_pack("{sO sO}", "session", session->name, "sessionUid", session->uid);
  // An older server has no numbers, and would refuse the field.
  json_t *number = dsv_at(problem, "number");
  if (json_integer_value(number)) dsv_put(request, "problemNumber", json_incref(number));
  return request;
}

json_t *dsv_session_call(deserver_session *session, const char *method, json_t *request) {
  json_t *reply = dsv_call(session->connection, method, request);
  note_state(session, reply);
  return reply;
}

json_t *dsv_get_session(deserver_session *session, json_t *request) {
  dsv_put(request, "session", json_incref(session->name));
  json_t *reply = dsv_call(session->connection, "GetSession", request);
  if (!reply) return NULL;
  json_t *message = json_incref(dsv_at(reply, "session"));
  json_decref(reply);
  if (!json_equal(dsv_at(message, "uid"), session->uid)) {
    json_decref(message);
    return dsv_fail("failed_precondition",
                    "session '%s' was deleted, and its name is now another's",
                    json_string_value(session->name));
  }
  note_state(session, message);
  return message;
}

deserver_reply *deserver_status(deserver_session *session) {
  json_t *message = session ? dsv_get_session(session, json_object()) : NULL;
  if (message) dsv_write_problem(session, &session->latest, problem_of(message));
  return (deserver_reply *)message;
}

deserver_reply *deserver_progress(deserver_session *session) {
  if (!session || !session->is_current) return deserver_status(session);
  json_t *request = json_pack("{sb sb}", "omitSpec", true, "omitBest", true);
  return (deserver_reply *)dsv_get_session(session, request);
}

deserver_reply *deserver_front(deserver_session *session) {
  if (!session) return NULL;
  json_t *members = json_array(), *page = NULL;
  do {
    json_t *request = json_pack("{sO sb ss}", "session", session->name, "frontOnly", true,
                                "pageToken", dsv_text_at(page, "nextPageToken"));
    json_decref(page);
    page = dsv_call(session->connection, "ListEvaluations", request);
    json_array_extend(members, dsv_at(page, "evaluations"));
  } while (*dsv_text_at(page, "nextPageToken"));
  // A listing names no uid, so this shows that it was of this session.
  if (page) deserver_reply_free(deserver_progress(session));
  json_decref(page);
  if (!deserver_error()) return (deserver_reply *)members;
  json_decref(members);
  return NULL;
}

deserver_reply *deserver_revise(deserver_session *session, const deserver_spec *spec) {
  if (!session) return NULL;
  if (*spec->fault) return dsv_fail("invalid_argument", "%s", spec->fault);
  json_t *problem = dsv_read_problem(session, &session->latest);
  json_t *request = dsv_request(session, problem);
  json_decref(problem);
  dsv_put(request, "spec", json_incref(spec->fields));
  dsv_put(request, "was", json_incref(spec->was));
  dsv_add_request_id(request);
  json_t *reply = dsv_call(session->connection, "Revise", request);
  if (!reply || !(problem = dsv_follow(session, reply))) {
    json_decref(reply);
    return NULL;
  }
  dsv_write_problem(session, &session->known, problem);
  return (deserver_reply *)reply;
}

// Takes the value.
static deserver_reply *retract(deserver_session *session, const char *field, json_t *value) {
  json_t *request = dsv_request(session, NULL);
  dsv_put(request, field, value);
  dsv_add_request_id(request);
  return (deserver_reply *)dsv_session_call(session, "Retract", request);
}

deserver_reply *deserver_retract(deserver_session *session, const int *ids, size_t count) {
  if (!session) return NULL;
  json_t *list = json_array();
  for (size_t at = 0; at < count; ++at) dsv_append(list, json_integer(ids[at]));
  return retract(session, "ids", list);
}

deserver_reply *deserver_retract_worker(deserver_session *session, const char *worker) {
  return session ? retract(session, "worker", dsv_text(worker)) : NULL;
}

deserver_reply *deserver_call(deserver_session *session, const char *method, const char *json) {
  if (!session) return NULL;
  json_error_t error;
  json_t *request = json_loads(json, JSON_REJECT_DUPLICATES, &error);
  if (!request) return dsv_fail("invalid_argument", "the request is not JSON: %s", error.text);
  return (deserver_reply *)dsv_call(session->connection, method, request);
}
