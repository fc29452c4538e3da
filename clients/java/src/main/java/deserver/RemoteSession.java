package deserver;

import deserver.v1.AddPointsRequest;
import deserver.v1.AskRequest;
import deserver.v1.AskResponse;
import deserver.v1.Candidate;
import deserver.v1.Evaluation;
import deserver.v1.ListEvaluationsRequest;
import deserver.v1.ReleaseRequest;
import deserver.v1.RetractRequest;
import deserver.v1.Session;
import deserver.v1.State;
import deserver.v1.TellRequest;
import io.grpc.Status;
import io.grpc.StatusRuntimeException;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.TreeMap;
import java.util.UUID;

/**
 * One optimization on the server. Any number of threads may use it. Until its client is closed,
 * it renews the leases of the candidates that it handed out.
 */
public final class RemoteSession {
  private static final int FIRST_CALLS = 10;
  private static final Duration DEFAULT_WAIT = Duration.ofSeconds(20);
  private static final Duration LONGEST_WAIT = Duration.ofSeconds(30);
  private static final Duration REMINDER = Duration.ofMinutes(10);

  private final Client client;
  private final String name;
  private final String uid;
  private final Leases leases;
  private volatile State state;
  private volatile Instant quietUntil = Instant.MIN;

  RemoteSession(Client client, Session session) {
    this.client = client;
    name = session.getName();
    uid = session.getUid();
    leases = new Leases(client, name);
    state = session.getState();
  }

  /**
   * Evaluates one candidate at a time until the session ends, and returns its final state. An
   * exception from the objective is told as a failure. When the thread is interrupted, a finished
   * evaluation is still told, and an unfinished one is given back.
   *
   * @throws IllegalStateException if the first 10 calls all throw, as a broken program's would
   */
  public Session run(Objective objective) {
    int calls = 0;
    int thrown = 0;
    // The first ask does not wait, so that a worker that is set aside hears of it at once.
    Duration wait = Duration.ZERO;
    do {
      List<Candidate> candidates = ask(1, wait);
      wait = candidates.isEmpty() ? DEFAULT_WAIT : Duration.ZERO;
      for (Candidate candidate : candidates) {
        Exception failure = evaluate(objective, candidate);
        calls++;
        if (failure != null && ++thrown == FIRST_CALLS && thrown == calls) {
          String message = "the first " + calls + " evaluations failed: " + failure;
          throw new IllegalStateException(message, failure);
        }
      }
    } while (!done());
    return status();
  }

  /** As {@link #ask(int, Duration)}, waiting up to 20 seconds. */
  public List<Candidate> ask(int count) {
    return ask(count, DEFAULT_WAIT);
  }

  /**
   * Up to {@code count} candidates. None if the session has finished, or if none became ready
   * within {@code wait} (30 seconds at most). If the server has set this worker aside, the system
   * logger "deserver" says why.
   */
  public List<Candidate> ask(int count, Duration wait) {
    var request =
        AskRequest.newBuilder()
            .setSession(name)
            .setSessionUid(uid)
            .setCount(count)
            .setWorker(client.worker)
            .setRequestId(UUID.randomUUID().toString())
            .setWaitSeconds(Collections.min(List.of(wait, LONGEST_WAIT)).toMillis() / 1000.0)
            .build();
    AskResponse reply = client.call(service -> service.ask(request));
    state = reply.getState();
    report(reply.getSetAside());
    return leases.hold(reply);
  }

  /** Records a result, which is on the server's disk when this returns. */
  public void tell(int id, Outcome outcome) {
    tell(Map.of(id, outcome));
  }

  /** Records several results, by id, in one call. */
  public void tell(Map<Integer, Outcome> outcomes) {
    var request = TellRequest.newBuilder().setSession(name).setSessionUid(uid);
    new TreeMap<>(outcomes)
        .forEach((id, outcome) -> request.addResults(outcome.toResult(id, leases.find(id).lease)));
    request.getResultsList().forEach(result -> client.require(LaterFeatures.in(result)));
    var reply = client.call(service -> service.tell(request.build()));
    state = reply.getState();
    if (reply.getStaleCount() > 0) {
      // The server has forgotten these candidates, but their results are still good.
      var added = AddPointsRequest.newBuilder().setSession(name).setSessionUid(uid);
      added.setRequestId(UUID.randomUUID().toString());
      for (int id : reply.getStaleList()) {
        added.addPoints(outcomes.get(id).toPoint(leases.find(id).x));
      }
      client.call(service -> service.addPoints(added.build()));
    }
    outcomes.keySet().forEach(leases::drop);
  }

  /** Gives a candidate back unevaluated. */
  public void release(int id) {
    ReleaseRequest request = letGo(id);
    client.call(service -> service.release(request));
  }

  /** Marks results as false, and refunds them. Returns the ids that were not retracted before. */
  public List<Integer> retract(int... ids) {
    var request = RetractRequest.newBuilder();
    Arrays.stream(ids).forEach(request::addIds);
    return retract(request);
  }

  /** As {@link #retract(int...)}, for all that a worker has told so far. */
  public List<Integer> retractWorker(String worker) {
    return retract(RetractRequest.newBuilder().setWorker(worker));
  }

  /** Whether the server's last reply said that the session has finished. */
  public boolean done() {
    return state == State.STATE_FINISHED;
  }

  /** The session as it is now: its spec, state, counts and best result. */
  public Session status() {
    return noted(client.get(name, false));
  }

  /** The state, counts and budget alone, which are cheap to poll. */
  public Session progress() {
    return noted(client.get(name, true));
  }

  /** The feasible results that no other dominates. */
  public List<Evaluation> front() {
    client.require("the front");
    var request = ListEvaluationsRequest.newBuilder().setSession(name).setFrontOnly(true);
    var members = new ArrayList<Evaluation>();
    do {
      var page = client.call(service -> service.listEvaluations(request.build()));
      members.addAll(page.getEvaluationsList());
      request.setPageToken(page.getNextPageToken());
    } while (!request.getPageToken().isEmpty());
    progress(); // a listing names no uid, so this shows that it was of this session
    return members;
  }

  private List<Integer> retract(RetractRequest.Builder request) {
    client.require("retract");
    request.setSession(name).setSessionUid(uid).setRequestId(UUID.randomUUID().toString());
    var reply = client.call(service -> service.retract(request.build()));
    state = reply.getState();
    return reply.getIdsList();
  }

  /** Says why this worker gets nothing, when that begins and then now and then. */
  private void report(String setAside) {
    if (!setAside.isEmpty() && Instant.now().isAfter(quietUntil)) {
      quietUntil = Instant.now().plus(REMINDER);
      String who = "session " + name + ": the worker '" + client.worker + "'";
      System.getLogger("deserver")
          .log(System.Logger.Level.WARNING, who + " is set aside for now: " + setAside);
    }
  }

  private Session noted(Session session) {
    if (!session.getUid().equals(uid)) {
      throw Status.FAILED_PRECONDITION
          .withDescription("session '" + name + "' was deleted, and its name is now another's")
          .asRuntimeException();
    }
    state = session.getState();
    return session;
  }

  /** Tells the candidate's outcome, and returns what the objective threw, or null. */
  private Exception evaluate(Objective objective, Candidate candidate) {
    boolean told = false;
    try {
      Outcome outcome;
      Exception failure = null;
      try {
        outcome = Objects.requireNonNull(objective.evaluate(candidate), "the outcome is null");
      } catch (Exception thrown) {
        // An interruption often arrives wrapped, or as an I/O error. It is not the point's fault.
        if (thrown instanceof InterruptedException || Thread.currentThread().isInterrupted()) {
          throw Client.cancelled(thrown);
        }
        failure = thrown;
        outcome = Outcome.failed(thrown.toString());
      }
      Map<Integer, Outcome> result = Map.of(candidate.getId(), outcome);
      despiteInterruption(() -> tell(result));
      told = true;
      return failure;
    } finally {
      if (!told) {
        despiteInterruption(() -> abandon(candidate.getId()));
      }
    }
  }

  private void abandon(int id) {
    ReleaseRequest request = letGo(id);
    try {
      client.callBriefly(service -> service.release(request));
    } catch (StatusRuntimeException ignored) {
      // The lease runs out instead.
    }
  }

  private ReleaseRequest letGo(int id) {
    var request = ReleaseRequest.newBuilder().setSession(name).setSessionUid(uid).addIds(id);
    return request.setLease(leases.drop(id)).build();
  }

  /** Lets a call through on a thread that is already interrupted, and leaves it interrupted. */
  private static void despiteInterruption(Runnable call) {
    boolean interrupted = Thread.interrupted();
    try {
      call.run();
    } finally {
      if (interrupted) {
        Thread.currentThread().interrupt();
      }
    }
  }
}
