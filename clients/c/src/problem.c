// The numbered versions of a session's problem, and what a candidate means under its own.
#include <string.h>

#include "internal.h"

// A list of two fields of each of the messages.
static json_t *fields_of(const json_t *messages, const char *first, const char *second) {
  json_t *fields = json_array(), *each;
  size_t at;
  json_array_foreach(messages, at, each) {
    dsv_append(fields, json_pack("[O?O?]", dsv_at(each, first), dsv_at(each, second)));
  }
  return fields;
}

json_t *dsv_problem(json_t *spec, double number) {
  return dsv_allocated(json_pack(
      "{si sO? so ss s[O?O?] so}", "number", (int)number, "spec", spec,
      "x", fields_of(dsv_at(spec, "variables"), "name", "choice"),
      "value", dsv_text_at(spec, "objectives/0/name"),
      "constraints", dsv_at(spec, "constraints"), dsv_at(spec, "metadata/deserver.limits"),
      "predictions", fields_of(dsv_at(spec, "observations"), "name", "at")));
}

json_t *dsv_read_problem(deserver_session *session, json_t *const *place) {
  pthread_mutex_lock(&session->mutex);
  json_t *problem = json_incref(*place);
  pthread_mutex_unlock(&session->mutex);
  return problem;
}

void dsv_write_problem(deserver_session *session, json_t **place, json_t *problem) {
  pthread_mutex_lock(&session->mutex);
  json_decref(*place);
  *place = problem;
  pthread_mutex_unlock(&session->mutex);
}

json_t *dsv_follow(deserver_session *session, const json_t *reply) {
  json_t *problem = dsv_read_problem(session, &session->latest);
  json_t *number = dsv_at(reply, "problemNumber");
  if (!number || json_equal(number, dsv_at(problem, "number"))) return problem;
  json_decref(problem);
  json_t *request = json_pack("{sb sO}", "omitBest", true, "problemNumber", number);
  json_t *read = dsv_get_session(session, request);
  if (!read) return NULL;
  problem = dsv_problem(dsv_at(read, "spec"), json_number_value(number));
  json_decref(read);
  dsv_write_problem(session, &session->latest, json_incref(problem));
  return problem;
}

static void add_choice(deserver_candidate *candidate, const char *name, const json_t *choice,
                       size_t index) {
  const char *label = dsv_text_at(json_array_get(dsv_at(choice, "labels"), index), "");
  const char *type = dsv_text_at(json_array_get(dsv_at(choice, "types"), index), "");
  dsv_put(candidate->texts, name, dsv_text(label));
  json_t *number = NULL;
  if (!strcmp(type, "LABEL_TYPE_BOOLEAN")) number = json_boolean(!strcmp(label, "True"));
  if (!strcmp(type, "LABEL_TYPE_INTEGER") || !strcmp(type, "LABEL_TYPE_REAL")) {
    number = json_loads(label, JSON_DECODE_ANY | JSON_DECODE_INT_AS_REAL, NULL);
  }
  if (number) dsv_put(candidate->numbers, name, number);
}

void dsv_fill_inputs(deserver_candidate *candidate) {
  json_t *scattered = dsv_at(candidate->offered, "label/scattered"), *each;
  size_t at, in_x = 0;
  const json_t *variables = dsv_at(candidate->problem, "spec/variables");
  json_array_foreach(variables, at, each) {
    const char *name = dsv_text_at(each, "name");
    const json_t *choice = dsv_at(each, "choice");
    const json_t *moved = json_object_get(scattered, name);
    const json_t *nominal = json_array_get(dsv_at(candidate->offered, "x"), at);
    const double number = candidate->x[at] = json_number_value(moved ? moved : nominal);
    in_x += moved != NULL;
    if (choice) {
      add_choice(candidate, name, choice, (size_t)number);
    } else {
      dsv_put(candidate->numbers, name, dsv_number(number));
    }
  }
  const json_t *cases = dsv_at(candidate->problem, "spec/cases");
  const json_t *own = dsv_at(candidate->offered, "label/caseName");
  json_array_foreach(cases, at, each) {
    if (!json_equal(json_object_get(each, "name"), own)) continue;
    json_object_update(candidate->numbers, dsv_at(each, "numbers"));
    json_object_update(candidate->texts, dsv_at(each, "texts"));
  }
  json_object_update(candidate->numbers, scattered);
  candidate->is_in_x = !*dsv_text_at(own, "") && in_x == json_object_size(scattered);
}

static bool is_revised(const deserver_candidate *candidate, const char *part) {
  return !json_equal(dsv_at(candidate->problem, part), dsv_at(candidate->known, part));
}

static bool is_misread(const deserver_candidate *candidate, const char *part) {
  return dsv_at(candidate->result, part) && is_revised(candidate, part);
}

#define REVISED " revised since this program joined. "
#define BY_NAME "Tell outputs by name, or join again once the program suits that"

static const char *why_refused(const deserver_candidate *candidate) {
  if (!candidate->params_read) {
    if (!candidate->is_in_x) {
      return "it has a case or scattered inputs, which x lacks. Read its params by name";
    }
    if (is_revised(candidate, "x")) return "the variables were" REVISED "Read its params by name";
  }
  if (is_misread(candidate, "value")) return "the objective was" REVISED BY_NAME;
  if (is_misread(candidate, "constraints")) return "the limits were" REVISED BY_NAME;
  if (is_misread(candidate, "predictions")) return "the observations were" REVISED BY_NAME;
  return NULL;
}

bool dsv_check_result(const deserver_candidate *candidate) {
  if (*candidate->fault) return dsv_fail("invalid_argument", "%s", candidate->fault);
  const char *why = dsv_at(candidate->result, "failure") ? NULL : why_refused(candidate);
  if (!why) return true;
  return dsv_fail("failed_precondition", "the result of candidate %d is not told: %s",
                  candidate->id, why);
}
