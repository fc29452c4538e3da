// Numbers and text in the protocol's JSON form, and the reading of replies.
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "internal.h"

json_t *dsv_at(const json_t *root, const char *path) {
  char *names = dsv_allocated(strdup(path)), *rest;
  json_t *found = (json_t *)root;
  for (char *name = strtok_r(names, "/", &rest); name; name = strtok_r(NULL, "/", &rest)) {
    char *end;
    const size_t index = strtoul(name, &end, 10);
    const bool is_item = json_is_array(found) && !*end;
    found = is_item ? json_array_get(found, index) : json_object_get(found, name);
  }
  free(names);
  return found;
}

const char *dsv_text_at(const json_t *root, const char *path) {
  const char *text = json_string_value(dsv_at(root, path));
  return text ? text : "";
}

json_t *dsv_number(double number) {
  if (isfinite(number)) return json_real(number);
  return json_string(isnan(number) ? "NaN" : number > 0 ? "Infinity" : "-Infinity");
}

json_t *dsv_numbers(const double *numbers, size_t count) {
  json_t *list = json_array();
  for (size_t at = 0; at < count; ++at) dsv_append(list, dsv_number(numbers[at]));
  return list;
}

// Puts "?" for each byte that is not UTF-8, since a simulator's output may be in any encoding.
json_t *dsv_text(const char *text) {
  json_t *valid = json_string(text ? text : "");
  if (valid) return valid;
  char *copy = dsv_allocated(strdup(text));
  for (char *at = copy; *at;) {
    const unsigned char lead = (unsigned char)*at;
    const size_t length = strnlen(at, lead < 0x80 ? 1 : lead < 0xE0 ? 2 : lead < 0xF0 ? 3 : 4);
    json_t *character = json_stringn(at, length);
    if (!character) *at = '?';
    at += character ? length : 1;
    json_decref(character);
  }
  valid = json_string(copy);
  free(copy);
  return dsv_allocated(valid);
}

void dsv_put(json_t *object, const char *key, json_t *value) {
  json_t *valid = dsv_text(key);
  if (json_object_set_new(object, json_string_value(valid), value)) dsv_allocated(NULL);
  json_decref(valid);
}

void dsv_append(json_t *list, json_t *value) {
  if (json_array_append_new(list, value)) dsv_allocated(NULL);
}

json_t *dsv_object_in(json_t *object, const char *key) {
  if (!json_is_object(json_object_get(object, key))) dsv_put(object, key, json_object());
  return json_object_get(object, key);
}

json_t *dsv_list_in(json_t *object, const char *key) {
  if (!json_is_array(json_object_get(object, key))) dsv_put(object, key, json_array());
  return json_object_get(object, key);
}

void deserver_reply_free(deserver_reply *reply) { json_decref((json_t *)reply); }

double deserver_get_number(const deserver_reply *reply, const char *path) {
  const json_t *found = dsv_at((const json_t *)reply, path);
  if (json_is_number(found)) return json_number_value(found);
  if (json_is_boolean(found)) return json_is_true(found);
  const char *text = dsv_text_at(found, "");
  return !strcmp(text, "Infinity") ? INFINITY : !strcmp(text, "-Infinity") ? -INFINITY : NAN;
}

const char *deserver_get_text(const deserver_reply *reply, const char *path) {
  return json_string_value(dsv_at((const json_t *)reply, path));
}

size_t deserver_get_count(const deserver_reply *reply, const char *path) {
  const json_t *found = dsv_at((const json_t *)reply, path);
  return json_array_size(found) + json_object_size(found);
}

const deserver_reply *deserver_get_item(const deserver_reply *reply, const char *path,
                                        size_t index) {
  return (const deserver_reply *)json_array_get(dsv_at((const json_t *)reply, path), index);
}
