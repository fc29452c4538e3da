// A client for deserver: create a session, ask for candidates, tell their results.
//
// A call that fails returns NULL or -1, and deserver_error says why. The library copies the text
// and numbers that it is given. Threads may share a session, but not a spec or a candidate.
#ifndef DESERVER_H
#define DESERVER_H

#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef struct deserver_spec deserver_spec;
typedef struct deserver_session deserver_session;
typedef struct deserver_candidate deserver_candidate;
typedef struct deserver_reply deserver_reply;

// Errors

// Why this thread's last call on a session failed, or NULL if it did not.
const char *deserver_error(void);
// Its code in the protocol, such as "not_found", or "".
const char *deserver_error_code(void);
void deserver_clear_error(void);

// A spec: what to optimize, and how. Its mistakes are reported by the call that sends it.

deserver_spec *deserver_spec_new(void);
void deserver_spec_free(deserver_spec *spec);
// The budget, which a new session needs.
void deserver_max_evaluations(deserver_spec *spec, int count);
void deserver_algorithm(deserver_spec *spec, const char *name);
void deserver_option(deserver_spec *spec, const char *name, const char *text);
void deserver_seed(deserver_spec *spec, long long seed);
// A formula over the variables that every candidate meets, such as "a <= b".
void deserver_rule(deserver_spec *spec, const char *formula);
// Sets any fields of the protocol's Spec from a JSON object, such as {"noisy": true}.
void deserver_spec_json(deserver_spec *spec, const char *json);
// For deserver_revise: the value, as text, that a new variable had in the earlier runs.
void deserver_was(deserver_spec *spec, const char *name, const char *text);

// Each of these adds a part. Both bounds of a variable are included.
void deserver_real(deserver_spec *spec, const char *name, double low, double high);
void deserver_integer(deserver_spec *spec, const char *name, long long low, long long high);
// A catalogue of numbers, whose order the search uses.
void deserver_ordered(deserver_spec *spec, const char *name, const double *values, size_t count);
void deserver_choice(deserver_spec *spec, const char *name, const char *const *labels,
                     size_t count);
// Objectives and limits, each on the output of that name.
void deserver_minimize(deserver_spec *spec, const char *name);
void deserver_maximize(deserver_spec *spec, const char *name);
void deserver_at_least(deserver_spec *spec, const char *name, double min);
void deserver_at_most(deserver_spec *spec, const char *name, double max);
void deserver_between(deserver_spec *spec, const char *name, double min, double max);
void deserver_equal_to(deserver_spec *spec, const char *name, double value, double tolerance);
// A series of measured data to fit. NaN marks a gap.
void deserver_observations(deserver_spec *spec, const char *name, const double *values,
                           size_t count);
// A condition under which every design is run.
void deserver_case(deserver_spec *spec, const char *name);

// Each of these changes the part that was added last.
void deserver_with_log_scale(deserver_spec *spec);
// A variable takes only low + k * step.
void deserver_with_step(deserver_spec *spec, double step);
// A variable is held at its first value where a formula over the others is false.
void deserver_when(deserver_spec *spec, const char *condition);
// What divides a series' residuals: one number, or one for each value.
void deserver_with_sigma(deserver_spec *spec, const double *sigma, size_t count);
// An objective's cases become one number by "worst" (the default), "mean" or "sum".
void deserver_over(deserver_spec *spec, const char *how);
// An objective, limit or series is for this case alone. Call it again to add another.
void deserver_only_in(deserver_spec *spec, const char *case_name);
// A value of a case.
void deserver_with_number(deserver_spec *spec, const char *name, double number);
void deserver_with_text(deserver_spec *spec, const char *name, const char *text);
// Sets any fields of the part's message from a JSON object, such as {"at": [1, 2, 3]}.
void deserver_with_json(deserver_spec *spec, const char *json);

// A session: one optimization on the server. A thread of its own renews its candidates' leases.

// Zero or NULL gives each default.
typedef struct {
  const char *token;    // by default, the environment's DESERVER_TOKEN
  const char *ca_file;  // a PEM file of certificates to trust for https, in place of the system's
  const char *worker;   // the name by which the server tells workers apart ("c@HOST:PID")
  // How long a call keeps trying while the server is away (600). Until the server has answered
  // once it is 10 at most, so that a wrong URL shows quickly.
  double retry_seconds;
  const char *language;  // what a wrapper puts in place of "c" in the worker's default name
} deserver_options;

// Creates the session, or joins the one of that name if its spec means the same. `url` is that of
// the server's HTTP port, such as "http://127.0.0.1:8080". `options` may be NULL.
deserver_session *deserver_create(const char *url, const char *name, const deserver_spec *spec,
                                  const deserver_options *options);
// Joins a session that exists.
deserver_session *deserver_join(const char *url, const char *name, const deserver_options *options);
// Gives back and frees the candidates in hand, and frees the session. It leaves the error as it is.
void deserver_close(deserver_session *session);

// Waits for a candidate. Returns NULL once the session has finished, or after an error, also one of
// this thread's previous call. It is an error if the first 10 results were all failures, as those
// of a broken program would be. If the server sets this worker aside, stderr says why.
deserver_candidate *deserver_next(deserver_session *session);
// Fills in up to `count` candidates, and returns how many. It returns 0 if the session has
// finished, or if none became ready within the wait (30 seconds at most).
int deserver_ask(deserver_session *session, deserver_candidate **candidates, int count,
                 double wait_seconds);
// Whether the server's last reply said that the session has finished.
int deserver_done(const deserver_session *session);

// A candidate: one run to make. What these return lasts as long as it does.

int deserver_id(const deserver_candidate *candidate);
// Its params by name: the variables, the values of its case, and any scattered values. A choice is
// a text, and also a number if its label stands for one. A name that is not there gives NaN or "",
// and an error, and its result is then refused.
double deserver_number(deserver_candidate *candidate, const char *name);
const char *deserver_text(deserver_candidate *candidate, const char *name);
// The name of its case, or "".
const char *deserver_case_name(deserver_candidate *candidate);
// Its variables alone, in the spec's order, as scattered. A choice is its index from 0. `count`
// may be NULL.
const double *deserver_x(const deserver_candidate *candidate, size_t *count);

// Its result. NaN and the infinities count as failures.
void deserver_set_value(deserver_candidate *candidate, double value);
// A number as measured: an objective, a limited output, or another to keep. A run that breaks a
// limit may lack the other outputs.
void deserver_set_output(deserver_candidate *candidate, const char *name, double number);
// One number for each of the spec's constraints. The point is feasible where all are <= 0.
void deserver_set_constraints(deserver_candidate *candidate, const double *numbers, size_t count);
// One number for each value of the named series, gaps included. If `series` is NULL, those of every
// series of the candidate's case, one series after another.
void deserver_set_predictions(deserver_candidate *candidate, const char *series,
                              const double *numbers, size_t count);
void deserver_set_failure(deserver_candidate *candidate, const char *reason);
// A note to keep with the result.
void deserver_set_metadata(deserver_candidate *candidate, const char *key, const char *text);
// The point that was really evaluated, if not the candidate's.
void deserver_set_x(deserver_candidate *candidate, const double *x, size_t count);
// Forgets all that was set, and any misspelt name.
void deserver_clear_result(deserver_candidate *candidate);

// Records the result, which is then on the server's disk, and frees the candidate. After an error
// the candidate is still in hand. A result is refused where numbers that go by position have
// changed their meaning since this program joined.
int deserver_tell(deserver_candidate *candidate);
// The same for several candidates of one session.
int deserver_tell_all(deserver_candidate *const *candidates, int count);
// Gives a candidate back unevaluated, and frees it even after an error.
int deserver_release(deserver_candidate *candidate);

// Calls that return a message of the protocol, which the caller frees.

// A Session: its spec, state, counts and best result.
deserver_reply *deserver_status(deserver_session *session);
// A Session with the state, counts and budget alone, which are cheap to poll.
deserver_reply *deserver_progress(deserver_session *session);
// A list of the feasible Evaluations that no other dominates.
deserver_reply *deserver_front(deserver_session *session);
// Replaces the problem with this whole spec, and keeps the runs. Returns a ReviseResponse.
deserver_reply *deserver_revise(deserver_session *session, const deserver_spec *spec);
// Marks results as false, and refunds them. Returns a RetractResponse.
deserver_reply *deserver_retract(deserver_session *session, const int *ids, size_t count);
// The same for all that a worker has told so far.
deserver_reply *deserver_retract_worker(deserver_session *session, const char *worker);
// Makes any call of the protocol, with the token and with retries.
deserver_reply *deserver_call(deserver_session *session, const char *method, const char *json);
void deserver_reply_free(deserver_reply *reply);

// These read a reply by a path of JSON names and indices from 0, such as "best/x/0". The path "" is
// the reply itself. What is not there gives NaN, NULL or 0. True is the number 1.
double deserver_get_number(const deserver_reply *reply, const char *path);
const char *deserver_get_text(const deserver_reply *reply, const char *path);
// The size of a list or an object.
size_t deserver_get_count(const deserver_reply *reply, const char *path);
// An item of a list. It lasts as long as the reply, and is not freed by itself.
const deserver_reply *deserver_get_item(const deserver_reply *reply, const char *path,
                                        size_t index);

#ifdef __cplusplus
}
#endif

#endif
