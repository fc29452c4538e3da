// The building of a spec. The server checks what it means.
#include <stdio.h>
#include <stdlib.h>

#include "internal.h"

deserver_spec *deserver_spec_new(void) {
  deserver_spec *spec = dsv_allocated(calloc(1, sizeof *spec));
  spec->fields = json_object();
  spec->was = json_object();
  spec->last = json_object();
  return spec;
}

void deserver_spec_free(deserver_spec *spec) {
  if (!spec) return;
  json_decref(spec->fields);
  json_decref(spec->was);
  json_decref(spec->last);
  free(spec);
}

static void note_fault(deserver_spec *spec, const char *what, const char *detail) {
  if (!*spec->fault) snprintf(spec->fault, sizeof spec->fault, "%s%s", what, detail);
}

static void merge(deserver_spec *spec, json_t *into, const char *json) {
  json_error_t error;
  json_t *given = json_loads(json, JSON_REJECT_DUPLICATES, &error);
  if (!given || json_object_update_recursive(into, given)) {
    note_fault(spec, "the spec was given no JSON object: ", given ? json : error.text);
  }
  json_decref(given);
}

void deserver_max_evaluations(deserver_spec *spec, int count) {
  dsv_put(spec->fields, "maxEvaluations", json_integer(count));
}

void deserver_algorithm(deserver_spec *spec, const char *name) {
  dsv_put(spec->fields, "algorithm", dsv_text(name));
}

void deserver_option(deserver_spec *spec, const char *name, const char *text) {
  dsv_put(dsv_object_in(spec->fields, "options"), name, dsv_text(text));
}

void deserver_seed(deserver_spec *spec, long long seed) {
  dsv_put(spec->fields, "seed", json_integer(seed));
}

void deserver_rule(deserver_spec *spec, const char *formula) {
  dsv_append(dsv_list_in(spec->fields, "rules"), dsv_text(formula));
}

void deserver_spec_json(deserver_spec *spec, const char *json) { merge(spec, spec->fields, json); }

void deserver_was(deserver_spec *spec, const char *name, const char *text) {
  dsv_put(spec->was, name, dsv_text(text));
}

static json_t *add_part(deserver_spec *spec, const char *list, const char *name) {
  json_decref(spec->last);
  spec->last = json_object();
  dsv_put(spec->last, "name", dsv_text(name));
  dsv_append(dsv_list_in(spec->fields, list), json_incref(spec->last));
  return spec->last;
}

static json_t *add_variable(deserver_spec *spec, const char *name, const char *kind) {
  return dsv_object_in(add_part(spec, "variables", name), kind);
}

static void set_bounds(json_t *range, double low, double high) {
  dsv_put(range, "low", dsv_number(low));
  dsv_put(range, "high", dsv_number(high));
}

void deserver_real(deserver_spec *spec, const char *name, double low, double high) {
  set_bounds(add_variable(spec, name, "real"), low, high);
}

void deserver_integer(deserver_spec *spec, const char *name, long long low, long long high) {
  set_bounds(add_variable(spec, name, "integer"), (double)low, (double)high);
}

void deserver_ordered(deserver_spec *spec, const char *name, const double *values, size_t count) {
  dsv_put(add_variable(spec, name, "real"), "values", dsv_numbers(values, count));
}

void deserver_choice(deserver_spec *spec, const char *name, const char *const *labels,
                     size_t count) {
  json_t *list = dsv_list_in(add_variable(spec, name, "choice"), "labels");
  for (size_t at = 0; at < count; ++at) dsv_append(list, dsv_text(labels[at]));
}

void deserver_minimize(deserver_spec *spec, const char *name) {
  add_part(spec, "objectives", name);
}

void deserver_maximize(deserver_spec *spec, const char *name) {
  dsv_put(add_part(spec, "objectives", name), "maximize", json_true());
}

void deserver_at_least(deserver_spec *spec, const char *name, double min) {
  dsv_put(add_part(spec, "limits", name), "min", dsv_number(min));
}

void deserver_at_most(deserver_spec *spec, const char *name, double max) {
  dsv_put(add_part(spec, "limits", name), "max", dsv_number(max));
}

void deserver_between(deserver_spec *spec, const char *name, double min, double max) {
  deserver_at_least(spec, name, min);
  dsv_put(spec->last, "max", dsv_number(max));
}

void deserver_equal_to(deserver_spec *spec, const char *name, double value, double tolerance) {
  dsv_put(add_part(spec, "limits", name), "equal", dsv_number(value));
  dsv_put(spec->last, "tolerance", dsv_number(tolerance));
}

void deserver_observations(deserver_spec *spec, const char *name, const double *values,
                           size_t count) {
  dsv_put(add_part(spec, "observations", name), "values", dsv_numbers(values, count));
}

void deserver_case(deserver_spec *spec, const char *name) { add_part(spec, "cases", name); }

// The server names a field that does not suit the part.
static json_t *last_part(deserver_spec *spec) {
  if (!dsv_at(spec->last, "name")) note_fault(spec, "the spec has no part to change yet", "");
  return spec->last;
}

static json_t *last_range(deserver_spec *spec) {
  json_t *part = last_part(spec), *real = dsv_at(part, "real"), *whole = dsv_at(part, "integer");
  return json_is_object(real) ? real : json_is_object(whole) ? whole : part;
}

void deserver_with_log_scale(deserver_spec *spec) { dsv_put(last_range(spec), "log", json_true()); }

void deserver_with_step(deserver_spec *spec, double step) {
  dsv_put(last_range(spec), "step", dsv_number(step));
}

void deserver_when(deserver_spec *spec, const char *condition) {
  dsv_put(last_part(spec), "when", dsv_text(condition));
}

void deserver_with_sigma(deserver_spec *spec, const double *sigma, size_t count) {
  dsv_put(last_part(spec), "sigma", dsv_numbers(sigma, count));
}

void deserver_over(deserver_spec *spec, const char *how) {
  dsv_put(last_part(spec), "over", dsv_text(how));
}

void deserver_only_in(deserver_spec *spec, const char *case_name) {
  dsv_append(dsv_list_in(last_part(spec), "cases"), dsv_text(case_name));
}

void deserver_with_number(deserver_spec *spec, const char *name, double number) {
  dsv_put(dsv_object_in(last_part(spec), "numbers"), name, dsv_number(number));
}

void deserver_with_text(deserver_spec *spec, const char *name, const char *text) {
  dsv_put(dsv_object_in(last_part(spec), "texts"), name, dsv_text(text));
}

void deserver_with_json(deserver_spec *spec, const char *json) {
  merge(spec, last_part(spec), json);
}
