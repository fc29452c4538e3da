package deserver;

import deserver.v1.AddPointsRequest;
import deserver.v1.AskRequest;
import deserver.v1.AskResponse;
import deserver.v1.Candidate;
import deserver.v1.Evaluation;
import deserver.v1.GetSessionRequest;
import deserver.v1.ListEvaluationsRequest;
import deserver.v1.ReleaseRequest;
import deserver.v1.Result;
import deserver.v1.RetractRequest;
import deserver.v1.ReviseRequest;
import deserver.v1.ReviseResponse;
import deserver.v1.Session;
import deserver.v1.Spec;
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
import java.util.TreeMap;
import java.util.UUID;

/**
 * One optimization on the server. Any number of threads may use it. Until its client is closed,
 * it renews the leases of the candidates that it handed out.
 */
public final class RemoteSession {
  static final Duration DEFAULT_WAIT = Duration.ofSeconds(20);
  private static final Duration LONGEST_WAIT = Duration.ofSeconds(30);
  private static final Duration REMINDER = Duration.ofMinutes(10);

  private final Client client;
  private final String name;
  private final String uid;
  private final Leases leases;
  private volatile State state;
  private volatile Problem latest;
  private volatile Problem known; // the one that the program joined or made
  private volatile Instant quietUntil = Instant.MIN;

  RemoteSession(Client client, Session session) {
    this.client = client;
    name = session.getName();
    uid = session.getUid();
    leases = new Leases(client, name);
    state = session.getState();
    latest = new Problem(session.getProblemNumber(), session.getSpec());
    known = latest;
  }

  /**
   * Evaluates one candidate at a time until the session ends, and returns its final state. An
   * exception from the objective is told as a failure. When the thread is interrupted, a finished
   * evaluation is still told, and an unfinished one is given back.
   *
   * @throws IllegalStateException if the first 10 calls all throw, as a broken program's would
   */
  public Session run(Objective objective) {
    new Loop(this, objective).finish();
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
            .setProblemNumber(latest.number)
            .setCount(count)
            .setWorker(client.worker)
            .setRequestId(UUID.randomUUID().toString())
            .setWaitSeconds(Collections.min(List.of(wait, LONGEST_WAIT)).toMillis() / 1000.0)
            .build();
    AskResponse reply = client.call(service -> service.ask(request));
    state = reply.getState();
    report(reply.getSetAside());
    Problem problem = reply.getCandidatesCount() > 0 ? follow(reply.getProblemNumber()) : latest;
    return leases.hold(reply, problem, known);
  }

  /** The inputs of a candidate in hand, by name. Unlike x, they follow revisions and its case. */
  public Params params(Candidate candidate) {
    String absent = "candidate " + candidate.getId() + " is not in hand";
    var run = leases.find(candidate.getId());
    return run.orElseThrow(() -> new IllegalArgumentException(absent)).params();
  }

  /**
   * Records a result, which is on the server's disk when this returns. It is refused where numbers
   * that go by position have changed their meaning since this program joined.
   */
  public void tell(int id, Outcome outcome) {
    tell(Map.of(id, outcome));
  }

  /** Records several results, by id, in one call. */
  public void tell(Map<Integer, Outcome> outcomes) {
    var byProblem = new TreeMap<Integer, List<Result>>();
    for (int id : new TreeMap<>(outcomes).keySet()) {
      Held run = find(id);
      Result result = outcomes.get(id).toResult(id, run.lease);
      run.check(result);
      client.require(LaterFeatures.in(result), 1);
      byProblem.computeIfAbsent(run.problem.number, number -> new ArrayList<>()).add(result);
    }
    byProblem.forEach(this::record);
  }

  /** As {@link #revise(Spec, Map)}, with no new variable. */
  public ReviseResponse revise(Spec spec) {
    return revise(spec, Map.of());
  }

  /**
   * Replaces the problem with this whole spec, and keeps the runs. {@code was} has, as text, the
   * value that each new variable had in them.
   */
  public ReviseResponse revise(Spec spec, Map<String, String> was) {
    client.require("revise", 2);
    var request = ReviseRequest.newBuilder().setSession(name).setSessionUid(uid).setSpec(spec);
    request.putAllWas(was).setProblemNumber(latest.number);
    request.setRequestId(UUID.randomUUID().toString());
    ReviseResponse reply = client.call(service -> service.revise(request.build()));
    known = follow(reply.getProblemNumber());
    return reply;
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
    Session session = get(GetSessionRequest.newBuilder());
    latest = new Problem(session.getProblemNumber(), session.getSpec());
    return session;
  }

  /** The state, counts and budget alone, which are cheap to poll. */
  public Session progress() {
    return get(GetSessionRequest.newBuilder().setOmitSpec(true).setOmitBest(true));
  }

  /** The feasible results that no other dominates. */
  public List<Evaluation> front() {
    client.require("the front", 1);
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
    client.require("retract", 1);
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

  private void record(int problemNumber, List<Result> results) {
    var request = TellRequest.newBuilder().setSession(name).setSessionUid(uid);
    request.setProblemNumber(problemNumber).addAllResults(results);
    var reply = client.call(service -> service.tell(request.build()));
    state = reply.getState();
    // The server has forgotten the stale candidates, but their results are still good.
    var added = AddPointsRequest.newBuilder().setSession(name).setSessionUid(uid);
    for (Result each : results) {
      if (reply.getStaleList().contains(each.getId()) && find(each.getId()).isPlain()) {
        added.addPoints(Outcome.toPoint(each, find(each.getId()).candidate));
      }
    }
    if (added.getPointsCount() > 0) {
      added.setProblemNumber(problemNumber).setRequestId(UUID.randomUUID().toString());
      client.call(service -> service.addPoints(added.build()));
    }
    results.forEach(each -> leases.drop(each.getId()));
  }

  /** A candidate that is not in hand gets the latest problem, and no lease. */
  private Held find(int id) {
    return leases.find(id).orElseGet(() -> new Held(Candidate.getDefaultInstance(), latest, known));
  }

  /** The problem of that number, which is read from the server if it is not the latest. */
  private Problem follow(int number) {
    Problem problem = latest;
    if (problem.number != number) {
      var request = GetSessionRequest.newBuilder().setOmitBest(true).setProblemNumber(number);
      problem = new Problem(number, get(request).getSpec());
      latest = problem;
    }
    return problem;
  }

  private Session get(GetSessionRequest.Builder request) {
    request.setSession(name);
    Session session = client.call(service -> service.getSession(request.build())).getSession();
    if (!session.getUid().equals(uid)) {
      throw Status.FAILED_PRECONDITION
          .withDescription("session '" + name + "' was deleted, and its name is now another's")
          .asRuntimeException();
    }
    state = session.getState();
    return session;
  }

  void abandon(int id) {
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
}
