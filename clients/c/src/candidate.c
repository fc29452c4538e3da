// A candidate: its inputs, and the result that the program sets.
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "internal.h"

enum { KEPT_AT_EACH_END = 8000 };

deserver_candidate *dsv_candidate(deserver_session *session, json_t *offered, json_t *lease,
                                  json_t *problem) {
  const size_t size = json_array_size(dsv_at(problem, "spec/variables"));
  deserver_candidate *candidate = dsv_allocated(malloc(sizeof *candidate));
  *candidate = (deserver_candidate){
      .session = session,
      .offered = json_incref(offered),
      .lease = json_incref(lease),
      .problem = json_incref(problem),
      .known = dsv_read_problem(session, &session->known),
      .numbers = json_object(),
      .texts = json_object(),
      .result = json_object(),
      .id = (int)json_integer_value(dsv_at(offered, "id")),
      .x = dsv_allocated(calloc(size, sizeof(double))),
  };
  dsv_fill_inputs(candidate);
  return candidate;
}

void dsv_free_candidate(deserver_candidate *candidate) {
  json_t *const parts[] = {candidate->offered, candidate->lease, candidate->problem,
                           candidate->known,   candidate->numbers, candidate->texts,
                           candidate->result};
  for (size_t at = 0; at < sizeof parts / sizeof *parts; ++at) json_decref(parts[at]);
  free(candidate->x);
  free(candidate);
}

int deserver_id(const deserver_candidate *candidate) { return candidate->id; }

static const json_t *param(deserver_candidate *candidate, json_t *values, const char *kind,
                           const char *name) {
  candidate->params_read = true;
  json_t *each = json_object_get(values, name);
  if (each) return each;
  char *fault = candidate->fault;
  snprintf(fault, FAULT_SIZE, "the params have no %s '%s'. They have:", kind, name);
  const char *key;
  json_object_foreach(values, key, each) {
    snprintf(fault + strlen(fault), FAULT_SIZE - strlen(fault), " %s", key);
  }
  return dsv_fail("invalid_argument", "%s", fault);
}

double deserver_number(deserver_candidate *candidate, const char *name) {
  const json_t *number = param(candidate, candidate->numbers, "number", name);
  return deserver_get_number((const deserver_reply *)number, "");
}

const char *deserver_text(deserver_candidate *candidate, const char *name) {
  return dsv_text_at(param(candidate, candidate->texts, "text", name), "");
}

const char *deserver_case_name(deserver_candidate *candidate) {
  candidate->params_read = true;
  return dsv_text_at(candidate->offered, "label/caseName");
}

const double *deserver_x(const deserver_candidate *candidate, size_t *count) {
  if (count) *count = json_array_size(dsv_at(candidate->problem, "spec/variables"));
  return candidate->x;
}

void deserver_set_value(deserver_candidate *candidate, double value) {
  dsv_put(candidate->result, "value", dsv_number(value));
}

void deserver_set_output(deserver_candidate *candidate, const char *name, double number) {
  dsv_put(dsv_object_in(candidate->result, "outputs"), name, dsv_number(number));
}

void deserver_set_constraints(deserver_candidate *candidate, const double *numbers, size_t count) {
  json_object_del(candidate->result, "constraints");
  if (count) dsv_put(candidate->result, "constraints", dsv_numbers(numbers, count));
}

void deserver_set_predictions(deserver_candidate *candidate, const char *series,
                              const double *numbers, size_t count) {
  json_t *row = dsv_numbers(numbers, count);
  if (series) {
    dsv_put(dsv_object_in(candidate->result, "series"), series, json_pack("{so}", "values", row));
  } else {
    dsv_put(candidate->result, "predictions", row);
  }
}

// Keeps both ends, so that a long log cannot make the result too large to send.
void deserver_set_failure(deserver_candidate *candidate, const char *reason) {
  char shortened[2 * KEPT_AT_EACH_END + 8];
  const size_t length = reason ? strlen(reason) : 0;
  if (length > 2 * KEPT_AT_EACH_END) {
    snprintf(shortened, sizeof shortened, "%.*s\n[...]\n%s", KEPT_AT_EACH_END, reason,
             reason + length - KEPT_AT_EACH_END);
    reason = shortened;
  }
  dsv_put(candidate->result, "failure", dsv_text(reason));
}

void deserver_set_metadata(deserver_candidate *candidate, const char *key, const char *text) {
  dsv_put(dsv_object_in(candidate->result, "metadata"), key, dsv_text(text));
}

void deserver_set_x(deserver_candidate *candidate, const double *x, size_t count) {
  dsv_put(candidate->result, "x", dsv_numbers(x, count));
}

void deserver_clear_result(deserver_candidate *candidate) {
  json_object_clear(candidate->result);
  *candidate->fault = '\0';
}
