// The C client under the control of ../driver.py, which describes the commands.
#include <deserver.h>
#include <inttypes.h>
#include <math.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MOST = 2000 };
typedef char *fields[MOST];

static char *url;
static deserver_options options;
static deserver_session *session;
static deserver_candidate *held[MOST];  // by id
static FILE *reply;

static int is(const char *text, const char *word) { return text && !strcmp(text, word); }

static size_t split(char *text, const char *separators, fields parts) {
  size_t count = 0;
  while ((parts[count] = strsep(&text, separators))) ++count;
  return count;
}

static void read_fields(fields parts) {
  char *line = NULL;
  size_t size;
  if (getline(&line, &size, stdin) < 0) exit(0);
  split(strsep(&line, "\n"), "\t", parts);
}

static size_t doubles(char *text, double *numbers) {
  fields parts;
  const size_t count = split(text, ",", parts);
  for (size_t at = 0; at < count; ++at) {
    const uint64_t bits = strtoull(parts[at], NULL, 16);
    memcpy(&numbers[at], &bits, sizeof bits);
  }
  return count;
}

static char *bytes(char *hex) {
  const size_t length = strlen(hex) / 2;
  for (size_t at = 0; at < length; ++at) {
    hex[at] = (char)strtol((char[]){hex[2 * at], hex[2 * at + 1], 0}, NULL, 16);
  }
  hex[length] = '\0';
  return hex;
}

static void show_number(FILE *to, double number) {
  uint64_t bits;
  memcpy(&bits, &number, sizeof bits);
  fprintf(to, ",%" PRIx64, bits);
}

// Its x, or else the params of these names.
static void show_candidate(FILE *to, deserver_candidate *c, const char *names) {
  fprintf(to, "\t%d", deserver_id(c));
  fields parts;
  size_t count;
  const double *x = deserver_x(c, &count);
  if (names) count = split(strdup(names), ",", parts);
  for (size_t at = 0; at < count; ++at) {
    show_number(to, names ? deserver_number(c, parts[at]) : x[at]);
  }
}

static void show_list(const deserver_reply *from, const char *path) {
  for (size_t at = 0; at < deserver_get_count(from, path); ++at) {
    show_number(reply, deserver_get_number(deserver_get_item(from, path, at), ""));
  }
}

static void show_whole(const deserver_reply *from, const char *path) {
  fprintf(reply, "\t%.0f", deserver_get_number(from, path));
}

static void set_outcome(deserver_candidate *c, char **f) {
  double all[MOST];
  const size_t count = doubles(f[1], all);
  char *text = bytes(f[2]);
  deserver_clear_result(c);
  if (is(f[0], "failed") || is(f[0], "throw")) {
    deserver_set_failure(c, text);
  } else if (is(f[0], "predictions")) {
    deserver_set_predictions(c, *text ? text : NULL, all, count);
  } else if (is(f[0], "value")) {
    deserver_set_value(c, all[0]);
    deserver_set_constraints(c, all + 1, count - 1);
    if (*text) deserver_set_metadata(c, "note", text);
  } else {
    fields names;
    for (size_t at = split(text, ",", names); at--;) deserver_set_output(c, names[at], all[at]);
    if (is(f[0], "beside")) deserver_set_value(c, all[1]);
  }
  if (f[3]) deserver_set_x(c, all, doubles(f[3], all));
}

static void beam(deserver_spec *spec) {
  deserver_algorithm(spec, "gde3");
  deserver_real(spec, "h1", 10, 60);
  deserver_with_step(spec, 0.5);
  deserver_integer(spec, "h2", 10, 60);
  deserver_with_step(spec, 5);
  deserver_ordered(spec, "bolt", (double[]){6, 8.5, 12}, 3);
  deserver_choice(spec, "rib", (const char *[]){"none", "steel"}, 2);
  deserver_when(spec, "h1 > 30");
  deserver_real(spec, "web", 2, 10);
  deserver_when(spec, "rib == 'steel'");
  deserver_rule(spec, "h2 <= h1");
  deserver_minimize(spec, "mass");
  deserver_maximize(spec, "stiffness");
  deserver_at_most(spec, "stress", 250);
  deserver_at_least(spec, "life", 0);
  deserver_between(spec, "frequency", 5, 20);
  deserver_equal_to(spec, "gap", 8, 3);
}

static void fit(deserver_spec *spec) {
  deserver_real(spec, "slope", 0, 5);
  deserver_observations(spec, "flow", (double[]){2, NAN, 6}, 3);
  deserver_with_sigma(spec, (double[]){0.5}, 1);
  deserver_observations(spec, "level", (double[]){1, 3}, 2);
  deserver_with_json(spec, "{\"sigma\": [1, 2]}");
}

static void design(deserver_spec *spec) {
  deserver_real(spec, "width", -5, 5);
  deserver_real(spec, "gain", 1e-3, 1e3);
  deserver_with_log_scale(spec);
  deserver_integer(spec, "turns", 1, 40);
  deserver_integer(spec, "cells", 1, 1000);
  deserver_with_log_scale(spec);
  deserver_choice(spec, "core", (const char *[]){"air", "ferrite", "iron"}, 3);
  deserver_spec_json(spec, "{\"constraints\": [\"mass\"]}");
  deserver_max_evaluations(spec, 30);
  deserver_seed(spec, 4000000000);
}

static void loads(deserver_spec *spec) {
  deserver_real(spec, "h", 10, 60);
  deserver_case(spec, "light");
  deserver_with_number(spec, "load", 3000);
  deserver_with_text(spec, "mesh", "coarse");
  deserver_case(spec, "heavy");
  deserver_with_number(spec, "load", 6000);
  deserver_with_text(spec, "mesh", "fine");
  deserver_minimize(spec, "cost");
  deserver_over(spec, "mean");
  deserver_at_most(spec, "stress", 250);
  deserver_only_in(spec, "heavy");
}

static deserver_spec *spec_for(char **f) {
  deserver_spec *spec = deserver_spec_new();
  if (is(f[0], "create")) {
    deserver_spec_json(spec, f[2]);
    return spec;
  }
  deserver_algorithm(spec, "de");
  if (is(f[0], "fixed")) {
    double at[MOST];
    for (size_t k = 0, n = doubles(f[2], at); k < n; ++k) deserver_real(spec, "", at[k], at[k]);
    deserver_max_evaluations(spec, 1);
    return spec;
  }
  deserver_option(spec, "population", "6");
  deserver_max_evaluations(spec, 18);
  deserver_seed(spec, 1);
  deserver_spec_json(spec, "{\"schedule\": \"SCHEDULE_GENERATIONAL\"}");
  if (is(f[0], "revise")) {
    deserver_real(spec, "rib", 0, 4);
    deserver_was(spec, "rib", f[1]);
  }
  (is(f[0], "beam") ? beam : is(f[0], "fit") ? fit : is(f[0], "design") ? design : loads)(spec);
  return spec;
}

static void close_session(void) {
  deserver_close(session);
  session = NULL;
}

static void run(const char *names) {
  for (deserver_candidate *c; (c = deserver_next(session));) {
    fields f;
    printf("evaluate");
    show_candidate(stdout, c, names);
    puts("");
    fflush(stdout);
    read_fields(f);
    if (is(f[0], "stop")) break;
    set_outcome(c, f);
    deserver_tell(c);
  }
  if (deserver_error() || !deserver_done(session)) close_session();
  const deserver_reply *end = deserver_status(session);
  show_whole(end, "best/id");
  show_list(end, "best/x");
}

static void *work(void *calls) {
  for (deserver_candidate *c; (c = deserver_next(session)); ++*(atomic_int *)calls) {
    deserver_set_value(c, deserver_x(c, NULL)[0]);
    deserver_tell(c);
  }
  return NULL;
}

static void obey(char **f) {
  fields parts;
  deserver_candidate *batch[MOST];
  deserver_reply *got = NULL;
  char text[200];
  if (is(f[0], "connect")) {
    close_session();
    url = f[1];
    options = (deserver_options){.token = bytes(f[2]), .ca_file = f[3]};
    options.retry_seconds = atof(f[4]);
  } else if (is(f[0], "join")) {
    close_session();
    session = deserver_join(url, f[1], &options);
  } else if (is(f[0], "ask")) {
    for (int at = 0, count = deserver_ask(session, batch, atoi(f[1]), 0); at < count; ++at) {
      show_candidate(reply, held[deserver_id(batch[at])] = batch[at], NULL);
    }
  } else if (is(f[0], "params")) {
    deserver_candidate *c = held[atoi(f[1])];
    show_candidate(reply, c, f[2]);
    fprintf(reply, "\t%s\t%s", deserver_case_name(c), *f[3] ? deserver_text(c, f[3]) : "");
  } else if (is(f[0], "tell")) {
    set_outcome(held[atoi(f[1])], f + 2);
    deserver_tell(held[atoi(f[1])]);
  } else if (is(f[0], "values")) {
    double values[MOST];
    doubles(f[2], values);
    const int count = (int)split(f[1], ",", parts);
    for (int k = 0; k < count; ++k) deserver_set_value(batch[k] = held[atoi(parts[k])], values[k]);
    deserver_tell_all(batch, count);
  } else if (is(f[0], "release")) {
    deserver_release(held[atoi(f[1])]);
  } else if (is(f[0], "done")) {
    fprintf(reply, "\t%d", deserver_done(session));
  } else if (is(f[0], "run")) {
    run(f[1]);
  } else if (is(f[0], "threads")) {
    pthread_t threads[MOST];
    atomic_int calls = 0;
    for (int at = 0; at < atoi(f[1]); ++at) pthread_create(&threads[at], NULL, work, &calls);
    for (int at = 0; at < atoi(f[1]); ++at) pthread_join(threads[at], NULL);
    fprintf(reply, "\t%d", calls);
  } else if (is(f[0], "retract") || is(f[0], "retract_worker")) {
    int ids[MOST];
    const size_t count = split(f[1], ",", parts);
    for (size_t at = 0; at < count; ++at) ids[at] = atoi(parts[at]);
    got = is(f[0], "retract") ? deserver_retract(session, ids, count)
                              : deserver_retract_worker(session, f[1]);
    for (size_t at = 0; at < deserver_get_count(got, "ids"); ++at) {
      show_whole(deserver_get_item(got, "ids", at), "");
    }
  } else if (is(f[0], "revise")) {
    got = deserver_revise(session, spec_for(f));
    show_whole(got, "problemNumber");
    show_whole(got, "used");
  } else if (is(f[0], "front")) {
    got = deserver_front(session);
    snprintf(text, sizeof text, "outputs/%s", f[1]);
    for (size_t at = 0; at < deserver_get_count(got, ""); ++at) {
      show_whole(deserver_get_item(got, "", at), "id");
      show_number(reply, deserver_get_number(deserver_get_item(got, "", at), text));
    }
  } else if (is(f[0], "predictions")) {
    show_whole(got = deserver_status(session), "best/id");
    show_list(got, "best/predictions");
  } else if (is(f[0], "progress")) {
    show_whole(got = deserver_progress(session), "evaluations");
    fprintf(reply, "\t%zu", deserver_get_count(got, "spec/variables"));
    fprintf(reply, "\t%d", deserver_get_count(got, "best") > 0);
  } else if (is(f[0], "history")) {
    snprintf(text, sizeof text, "{\"session\": \"%s\"}", f[1]);
    got = deserver_call(session, "ListEvaluations", text);
    for (size_t at = 0; at < deserver_get_count(got, "evaluations"); ++at) {
      const deserver_reply *each = deserver_get_item(got, "evaluations", at);
      show_whole(each, "id");
      show_number(reply, deserver_get_number(each, "value"));
      show_list(each, "constraints");
    }
  } else {
    close_session();
    session = deserver_create(url, f[1], spec_for(f), &options);
  }
  deserver_reply_free(got);
}

int main(void) {
  for (fields f;; fflush(stdout)) {
    char *text;
    size_t size;
    read_fields(f);
    reply = open_memstream(&text, &size);
    deserver_clear_error();
    obey(f);
    fclose(reply);
    if (deserver_error()) {
      const char *message = deserver_error();
      printf("error\t%s\t%.*s\n", deserver_error_code(), (int)strcspn(message, "\n"), message);
    } else {
      printf(is(f[0], "run") && !session ? "error\t\tstopped\n" : "ok%s\n", text);
    }
  }
}
