// Calls over HTTP, with the token and with retries.
#include <curl/curl.h>
#include <errno.h>
#include <regex.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "internal.h"

enum { CALL_SECONDS = 90, BRIEF_SECONDS = 10, FIRST_CONTACT_SECONDS = 10, MOST_IDLE = 16 };
#define FIRST_PAUSE 0.1
#define LONGEST_PAUSE 2.0

struct dsv_connection {
  char *url, *ca_file;
  struct curl_slist *headers;
  double retry_seconds;
  bool is_loopback;
  atomic_bool has_answered;
  pthread_mutex_t mutex;  // guards the handles, which keep their connections open between calls
  CURL *idle[MOST_IDLE];
  int idle_count;
};

double dsv_now(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

// rand() would disturb the caller's stream, and gives the same numbers in every worker.
static uint64_t random_bits(void) {
  uint64_t bits = 0;
  FILE *source = fopen("/dev/urandom", "rb");
  if (source) setbuf(source, NULL);
  if (!source || fread(&bits, sizeof bits, 1, source) != 1) {
    bits = (uint64_t)(dsv_now() * 1e9) ^ (uint64_t)getpid() << 40;
  }
  if (source) fclose(source);
  return bits;
}

void dsv_add_request_id(json_t *request) {
  const unsigned long long first = random_bits(), second = random_bits();
  dsv_put(request, "requestId", json_sprintf("%016llx%016llx", first, second));
}

static bool matches(const char *pattern, const char *text) {
  regex_t compiled;
  if (regcomp(&compiled, pattern, REG_EXTENDED | REG_NOSUB)) dsv_allocated(NULL);
  const bool found = !regexec(&compiled, text, 0, NULL, 0);
  regfree(&compiled);
  return found;
}

static char *without_ending(const char *text, const char *characters) {
  size_t length = strlen(text);
  while (length && strchr(characters, text[length - 1])) --length;
  return dsv_allocated(strndup(text, length));
}

static void add_header(dsv_connection *connection, const char *header) {
  connection->headers = dsv_allocated(curl_slist_append(connection->headers, header));
}

static bool add_token(dsv_connection *connection, const char *given) {
  if (!given || !*given) given = getenv("DESERVER_TOKEN");
  // A token read from a file ends in a line break, which no header may hold.
  char *token = without_ending(given ? given : "", " \t\r\n");
  bool is_printable = true;
  for (const char *at = token; *at; ++at) is_printable &= *at >= ' ' && *at <= '~';
  if (is_printable && *token) {
    json_t *header = dsv_allocated(json_sprintf("Authorization: Bearer %s", token));
    add_header(connection, json_string_value(header));
    json_decref(header);
  }
  free(token);
  return is_printable;
}

static void start_curl(void) { curl_global_init(CURL_GLOBAL_DEFAULT); }

dsv_connection *dsv_connect(const char *url, const deserver_options *options) {
  static pthread_once_t once = PTHREAD_ONCE_INIT;
  pthread_once(&once, start_curl);
  if (!url || !matches("^https?://[^[:space:]]+$", url)) {
    return dsv_fail("invalid_argument", "expected a URL such as http://127.0.0.1:8080, not '%s'",
                    url ? url : "");
  }
  const bool has_ca_file = options->ca_file && *options->ca_file;
  if (has_ca_file && access(options->ca_file, R_OK)) {
    return dsv_fail("invalid_argument", "cannot read %s", options->ca_file);
  }
  dsv_connection *connection = dsv_allocated(calloc(1, sizeof *connection));
  pthread_mutex_init(&connection->mutex, NULL);
  connection->url = without_ending(url, "/");
  if (has_ca_file) connection->ca_file = dsv_allocated(strdup(options->ca_file));
  connection->retry_seconds = options->retry_seconds > 0 ? options->retry_seconds : 600;
  connection->is_loopback = matches("^https?://(localhost|127(\\.[0-9]+){3}|\\[::1])(:|/|$)", url);
  add_header(connection, "Content-Type: application/json");
  add_header(connection, "Expect:");
  if (add_token(connection, options->token)) return connection;
  dsv_disconnect(connection);
  return dsv_fail("invalid_argument", "the token must be printable ASCII");
}

void dsv_disconnect(dsv_connection *connection) {
  while (connection->idle_count) curl_easy_cleanup(connection->idle[--connection->idle_count]);
  curl_slist_free_all(connection->headers);
  pthread_mutex_destroy(&connection->mutex);
  free(connection->url);
  free(connection->ca_file);
  free(connection);
}

static CURL *borrow_handle(dsv_connection *connection) {
  pthread_mutex_lock(&connection->mutex);
  CURL *handle = connection->idle_count ? connection->idle[--connection->idle_count] : NULL;
  pthread_mutex_unlock(&connection->mutex);
  if (!handle) handle = dsv_allocated(curl_easy_init());
  curl_easy_setopt(handle, CURLOPT_NOSIGNAL, 1L);
  curl_easy_setopt(handle, CURLOPT_HTTPHEADER, connection->headers);
  curl_easy_setopt(handle, CURLOPT_CONNECTTIMEOUT, (long)FIRST_CONTACT_SECONDS);
  if (connection->is_loopback) curl_easy_setopt(handle, CURLOPT_NOPROXY, "*");
  if (connection->ca_file) {
    curl_easy_setopt(handle, CURLOPT_CAINFO, connection->ca_file);
    curl_easy_setopt(handle, CURLOPT_CAPATH, (char *)NULL);
  }
  return handle;
}

static void return_handle(dsv_connection *connection, CURL *handle) {
  curl_easy_reset(handle);
  pthread_mutex_lock(&connection->mutex);
  const bool has_room = connection->idle_count < MOST_IDLE;
  if (has_room) connection->idle[connection->idle_count++] = handle;
  pthread_mutex_unlock(&connection->mutex);
  if (!has_room) curl_easy_cleanup(handle);
}

// The outcome of one attempt: a reply, or else an error in the protocol's form.
typedef struct {
  json_t *reply, *error;
} attempt;

static attempt failed(const char *code, const char *message) {
  return (attempt){NULL, json_pack("{ss so}", "code", code, "message", dsv_text(message))};
}

static attempt read_response(long status, const char *text, size_t size) {
  json_t *body = json_loadb(text, size, JSON_ALLOW_NUL, NULL);
  if (status == 200 && json_is_object(body)) return (attempt){body, NULL};
  if (*dsv_text_at(body, "code") && dsv_at(body, "message")) return (attempt){NULL, body};
  json_decref(body);
  if (status == 413) {
    return failed("resource_exhausted",
                  "a proxy refused the request as too large (HTTP 413): raise its limit, "
                  "or send less");
  }
  char message[300];
  snprintf(message, sizeof message, "HTTP status %ld, and not from deserver: %.200s", status, text);
  const bool is_gateway = status == 429 || (status >= 502 && status <= 504);
  return failed(is_gateway ? "unavailable" : "unknown", message);
}

static size_t collect(char *data, size_t size, size_t count, void *stream) {
  return fwrite(data, 1, size * count, stream);
}

static attempt try_once(dsv_connection *connection, const char *method, const char *body,
                        long seconds) {
  char *text = NULL, problem[CURL_ERROR_SIZE] = "";
  size_t size = 0;
  FILE *response = dsv_allocated(open_memstream(&text, &size));
  json_t *url = json_sprintf("%s/deserver.v1.OptimizerService/%s", connection->url, method);
  CURL *handle = borrow_handle(connection);
  curl_easy_setopt(handle, CURLOPT_URL, json_string_value(url));
  curl_easy_setopt(handle, CURLOPT_POSTFIELDS, body);
  curl_easy_setopt(handle, CURLOPT_TIMEOUT, seconds);
  curl_easy_setopt(handle, CURLOPT_WRITEFUNCTION, collect);
  curl_easy_setopt(handle, CURLOPT_WRITEDATA, response);
  curl_easy_setopt(handle, CURLOPT_ERRORBUFFER, problem);
  const CURLcode code = curl_easy_perform(handle);
  long status = 0;
  curl_easy_getinfo(handle, CURLINFO_RESPONSE_CODE, &status);
  return_handle(connection, handle);
  json_decref(url);
  fclose(response);
  const char *why = *problem ? problem : curl_easy_strerror(code);
  const attempt outcome = code ? failed("unavailable", why) : read_response(status, text, size);
  free(text);
  return outcome;
}

static bool is_transient(const json_t *error) {
  const char *code = dsv_text_at(error, "code");
  return !strcmp(code, "unavailable") || !strcmp(code, "deadline_exceeded") ||
         !strcmp(code, "canceled");
}

// The jitter spreads out the workers that all lost the server at the same moment.
static void pause_about(double seconds) {
  const long long nanoseconds = (long long)(seconds * 1e6) * (long long)(500 + random_bits() % 500);
  struct timespec left = {nanoseconds / 1000000000, nanoseconds % 1000000000};
  while (nanosleep(&left, &left) && errno == EINTR) continue;
}

// Jansson writes 17 digits, which read back exactly, whatever the program's locale.
static char *body_of(json_t *request) {
  char *body = dsv_allocated(json_dumps(request, JSON_COMPACT));
  json_decref(request);
  return body;
}

json_t *dsv_call(dsv_connection *connection, const char *method, json_t *request) {
  char *body = body_of(request);
  double patience = connection->retry_seconds;
  if (!connection->has_answered && patience > FIRST_CONTACT_SECONDS) {
    patience = FIRST_CONTACT_SECONDS;
  }
  const double started = dsv_now();
  attempt last = try_once(connection, method, body, CALL_SECONDS);
  for (double pause = FIRST_PAUSE; is_transient(last.error) && dsv_now() - started < patience;) {
    json_decref(last.error);
    pause_about(pause);
    pause = 2 * pause < LONGEST_PAUSE ? 2 * pause : LONGEST_PAUSE;
    last = try_once(connection, method, body, CALL_SECONDS);
  }
  free(body);
  deserver_clear_error();
  const char *message = dsv_text_at(last.error, "message");
  if (is_transient(last.error)) {
    dsv_fail("unavailable", "no answer from %s: %s", connection->url, message);
  } else {
    connection->has_answered = true;
    if (last.error) dsv_fail(dsv_text_at(last.error, "code"), "%s", message);
  }
  json_decref(last.error);
  return last.reply;
}

json_t *dsv_call_briefly(dsv_connection *connection, const char *method, json_t *request) {
  char *body = body_of(request);
  const attempt only = try_once(connection, method, body, BRIEF_SECONDS);
  free(body);
  json_decref(only.error);
  return only.reply;
}
