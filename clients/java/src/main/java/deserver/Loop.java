package deserver;

import deserver.v1.Candidate;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Objects;

/** The loop of {@link RemoteSession#run}. */
final class Loop {
  private static final int FIRST_CALLS = 10;

  private final RemoteSession session;
  private final Objective objective;

  Loop(RemoteSession session, Objective objective) {
    this.session = session;
    this.objective = objective;
  }

  void finish() {
    int calls = 0;
    int thrown = 0;
    // The first ask does not wait, so that a worker that is set aside hears of it at once.
    Duration wait = Duration.ZERO;
    do {
      List<Candidate> candidates = session.ask(1, wait);
      wait = candidates.isEmpty() ? RemoteSession.DEFAULT_WAIT : Duration.ZERO;
      for (Candidate candidate : candidates) {
        Exception failure = evaluate(candidate);
        calls++;
        if (failure != null && ++thrown == FIRST_CALLS && thrown == calls) {
          String message = "the first " + calls + " evaluations failed: " + failure;
          throw new IllegalStateException(message, failure);
        }
      }
    } while (!session.done());
  }

  /** Tells the candidate's outcome, and returns what the objective threw, or null. */
  private Exception evaluate(Candidate candidate) {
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
      despiteInterruption(() -> session.tell(result));
      told = true;
      return failure;
    } finally {
      if (!told) {
        despiteInterruption(() -> session.abandon(candidate.getId()));
      }
    }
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
