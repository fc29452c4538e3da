// What the library's files share. A function "takes" a JSON value if it releases that reference.
#ifndef DESERVER_INTERNAL_H
#define DESERVER_INTERNAL_H

#include <jansson.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>

#include "deserver.h"

// Earlier releases cannot share a value between threads.
#if JANSSON_VERSION_HEX < 0x020d00
#error "deserver needs Jansson 2.13 or newer"
#endif

#define FAULT_SIZE 512

typedef struct dsv_connection dsv_connection;

struct deserver_spec {
  json_t *fields, *was;
  json_t *last;            // the part that was added last
  char fault[FAULT_SIZE];  // the first mistake, or ""
};

// A problem is a JSON object: its "number", its "spec", and what the numbers that go by position
// stand for, under "x", "value", "constraints" and "predictions".
struct deserver_session {
  dsv_connection *connection;
  json_t *name, *uid, *worker;
  bool is_current;  // whether the server is later than revision 0, which refuses the newer fields
  atomic_bool done;

  pthread_mutex_t mutex;  // guards the rest
  json_t *latest;         // the latest problem
  json_t *known;          // the one that the program joined or made
  deserver_candidate *held;
  double quiet_until;
  int first_failures;  // how many results have all been failures, or -1 once that is over
  json_t *last_failure;
  pthread_t renewer;
  pthread_cond_t wake;
  double renewal_seconds;  // 0 until the renewer runs
  bool closing;
};

struct deserver_candidate {
  deserver_session *session;
  deserver_candidate *next;  // among those in hand
  json_t *offered;           // the protocol's Candidate
  json_t *lease, *problem, *known, *numbers, *texts, *result;
  int id;
  double *x;
  bool is_in_x;  // whether x holds all that goes into the run
  bool params_read;
  bool settled;            // it needs no renewing, but its result still needs the lease
  char fault[FAULT_SIZE];  // why its result must not be told, or ""
};

// errors.c
// Sets this thread's error, and returns NULL.
void *dsv_fail(const char *code, const char *format, ...);
// Ends the program if there was no memory for this.
void *dsv_allocated(void *pointer);

// json.c
json_t *dsv_at(const json_t *root, const char *path);
// The text at a path, or "".
const char *dsv_text_at(const json_t *root, const char *path);
json_t *dsv_number(double number);
json_t *dsv_numbers(const double *numbers, size_t count);
json_t *dsv_text(const char *text);
// These take the value. The first cleans its key as dsv_text does.
void dsv_put(json_t *object, const char *key, json_t *value);
void dsv_append(json_t *list, json_t *value);
// The object or list under a key, which is made if it is not there.
json_t *dsv_object_in(json_t *object, const char *key);
json_t *dsv_list_in(json_t *object, const char *key);

// http.c
dsv_connection *dsv_connect(const char *url, const deserver_options *options);
void dsv_disconnect(dsv_connection *connection);
// Takes the request, and retries while the server is away.
json_t *dsv_call(dsv_connection *connection, const char *method, json_t *request);
// One attempt, which sets no error, for a call whose loss a lease that runs out makes up for.
json_t *dsv_call_briefly(dsv_connection *connection, const char *method, json_t *request);
void dsv_add_request_id(json_t *request);
double dsv_now(void);

// session.c
// A request for this session and not a later one of its name. It states the problem, if given.
json_t *dsv_request(const deserver_session *session, const json_t *problem);
// dsv_call, which also notes the state in the reply.
json_t *dsv_session_call(deserver_session *session, const char *method, json_t *request);
// Takes the other fields of a GetSession, and returns the Session.
json_t *dsv_get_session(deserver_session *session, json_t *request);

// problem.c. Each problem that is returned is a new reference.
json_t *dsv_problem(json_t *spec, double number);
json_t *dsv_read_problem(deserver_session *session, json_t *const *place);
// Takes the problem.
void dsv_write_problem(deserver_session *session, json_t **place, json_t *problem);
// The problem that a reply names, which is read from the server if it is not the latest.
json_t *dsv_follow(deserver_session *session, const json_t *reply);
// Fills in its params, and x with any scattered values.
void dsv_fill_inputs(deserver_candidate *candidate);
// Fails if the result may be of another run than was wanted, or would be misread.
bool dsv_check_result(const deserver_candidate *candidate);

// candidate.c
deserver_candidate *dsv_candidate(deserver_session *session, json_t *offered, json_t *lease,
                                  json_t *problem);
void dsv_free_candidate(deserver_candidate *candidate);

// leases.c
// Refuses an id that is in hand for another run, as after the server went back in time.
bool dsv_hold(deserver_candidate *candidate, double lease_seconds);
// Stops renewing for the candidate, and frees it.
void dsv_drop(deserver_candidate *candidate);
// Stops the renewer, and gives back all that is in hand.
void dsv_end_leases(deserver_session *session);

#endif
