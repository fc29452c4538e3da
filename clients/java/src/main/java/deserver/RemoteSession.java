package deserver;

import deserver.v1.AskRequest;
import deserver.v1.AskResponse;
import deserver.v1.Candidate;
import deserver.v1.GetSessionRequest;
import deserver.v1.ReleaseRequest;
import deserver.v1.Session;
import deserver.v1.State;
import deserver.v1.TellRequest;
import io.grpc.Status;
import io.grpc.StatusRuntimeException;
import java.time.Duration;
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

  private final Client client;
  private final String name;
  private final String uid;
  private final Leases leases;
  private volatile State state;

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
    do {
      for (Candidate candidate : ask(1)) {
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
   * within {@code wait} (30 seconds at most).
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
    leases.hold(reply);
    return reply.getCandidatesList();
  }

  /** Records a result, which is on the server's disk when this returns. */
  public void tell(int id, Outcome outcome) {
    tell(Map.of(id, outcome));
  }

  /** Records several results, by id, in one call. */
  public void tell(Map<Integer, Outcome> outcomes) {
    var request = TellRequest.newBuilder().setSession(name).setSessionUid(uid);
    new TreeMap<>(outcomes).forEach((id, outcome) -> request.addResults(outcome.toResult(id)));
    state = client.call(service -> service.tell(request.build())).getState();
    outcomes.keySet().forEach(leases::drop);
  }

  /** Gives a candidate back unevaluated. */
  public void release(int id) {
    ReleaseRequest request = letGo(id);
    client.call(service -> service.release(request));
  }

  /** Whether the server's last reply said that the session has finished. */
  public boolean done() {
    return state == State.STATE_FINISHED;
  }

  /** The session as it is now: its spec, state, counts and best result. */
  public Session status() {
    var request = GetSessionRequest.newBuilder().setSession(name).build();
    Session session = client.call(service -> service.getSession(request)).getSession();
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
