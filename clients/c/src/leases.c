// The candidates in hand, and the thread that renews their leases.
#include <signal.h>
#include <time.h>

#include "internal.h"

// Returns false once the session is closing. It needs the mutex held.
static bool wait_for_renewal(deserver_session *session) {
  struct timespec until;
  clock_gettime(CLOCK_REALTIME, &until);
  const long long nanoseconds = until.tv_nsec + (long long)(session->renewal_seconds * 1e9);
  until.tv_sec += nanoseconds / 1000000000;
  until.tv_nsec = nanoseconds % 1000000000;
  while (!session->closing && !pthread_cond_timedwait(&session->wake, &session->mutex, &until)) {
    continue;
  }
  return !session->closing;
}

static void *keep_renewing(void *argument) {
  deserver_session *session = argument;
  pthread_mutex_lock(&session->mutex);
  while (wait_for_renewal(session)) {
    json_t *leases = json_array(), *previous = NULL;
    for (const deserver_candidate *each = session->held; each; each = each->next) {
      if (each->settled || each->lease == previous) continue;
      dsv_append(leases, json_incref(previous = each->lease));
    }
    pthread_mutex_unlock(&session->mutex);
    json_t *reply = NULL, *id;
    if (previous) {
      json_t *request = json_pack("{sO sO}", "session", session->name, "leases", leases);
      reply = dsv_call_briefly(session->connection, "Renew", request);
    }
    pthread_mutex_lock(&session->mutex);
    size_t at;
    json_array_foreach(json_object_get(reply, "settled"), at, id) {
      for (deserver_candidate *each = session->held; each; each = each->next) {
        each->settled |= each->id == json_integer_value(id);
      }
    }
    json_decref(reply);
    json_decref(leases);
  }
  pthread_mutex_unlock(&session->mutex);
  return NULL;
}

// It needs the mutex held. If no thread can be started, the next candidate tries again.
static void start_renewing(deserver_session *session, double lease_seconds) {
  // The program's signals belong to its own threads.
  sigset_t all, before;
  sigfillset(&all);
  pthread_sigmask(SIG_SETMASK, &all, &before);
  if (!pthread_create(&session->renewer, NULL, keep_renewing, session)) {
    // A lease outlives a renewal that is lost.
    const double third = lease_seconds / 3;
    session->renewal_seconds = third < 0.05 ? 0.05 : third > 60 ? 60 : third;
  }
  pthread_sigmask(SIG_SETMASK, &before, NULL);
}

bool dsv_hold(deserver_candidate *candidate, double lease_seconds) {
  deserver_session *session = candidate->session;
  pthread_mutex_lock(&session->mutex);
  bool clashes = false;
  for (const deserver_candidate *each = session->held; each; each = each->next) {
    clashes |= each->id == candidate->id && !json_equal(each->offered, candidate->offered);
  }
  if (!clashes) {
    candidate->next = session->held;
    session->held = candidate;
    if (lease_seconds > 0 && session->renewal_seconds == 0) start_renewing(session, lease_seconds);
  }
  pthread_mutex_unlock(&session->mutex);
  return !clashes;
}

void dsv_drop(deserver_candidate *candidate) {
  deserver_session *session = candidate->session;
  pthread_mutex_lock(&session->mutex);
  deserver_candidate **link = &session->held;
  while (*link != candidate) link = &(*link)->next;
  *link = candidate->next;
  pthread_mutex_unlock(&session->mutex);
  dsv_free_candidate(candidate);
}

// Drops the candidate, and returns the request that gives it back.
static json_t *let_go(deserver_candidate *candidate) {
  json_t *request = dsv_request(candidate->session, NULL);
  dsv_append(dsv_list_in(request, "ids"), json_integer(candidate->id));
  json_object_set(request, "lease", candidate->lease);
  dsv_drop(candidate);
  return request;
}

int deserver_release(deserver_candidate *candidate) {
  dsv_connection *connection = candidate->session->connection;
  json_decref(dsv_call(connection, "Release", let_go(candidate)));
  return deserver_error() ? -1 : 0;
}

void dsv_end_leases(deserver_session *session) {
  pthread_mutex_lock(&session->mutex);
  session->closing = true;
  pthread_cond_signal(&session->wake);
  pthread_mutex_unlock(&session->mutex);
  if (session->renewal_seconds > 0) pthread_join(session->renewer, NULL);
  // Once the server does not answer, the other leases are left to run out.
  for (bool answers = true; answers && session->held;) {
    json_t *reply = dsv_call_briefly(session->connection, "Release", let_go(session->held));
    answers = reply != NULL;
    json_decref(reply);
  }
  while (session->held) dsv_drop(session->held);
}
