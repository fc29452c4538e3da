package deserver;

import deserver.v1.Candidate;
import deserver.v1.Result;
import io.grpc.Status;

/** A candidate in hand. */
final class Held {
  private static final String REVISED = " revised since this program joined. ";
  private static final String BY_NAME =
      "Tell outputs by name, or join again once the program suits that";

  final Candidate candidate;
  final Problem problem; // under which it was handed out
  private final Problem known; // which the program had joined or made by then
  volatile String lease = "";
  volatile boolean settled; // it needs no renewing, but its result still needs the lease
  private volatile boolean paramsRead;

  Held(Candidate candidate, Problem problem, Problem known) {
    this.candidate = candidate;
    this.problem = problem;
    this.known = known;
  }

  /** The candidate, with the scattered values of its variables put in x. */
  Candidate scattered() {
    var built = candidate.toBuilder();
    for (int at = 0; at < problem.names.size(); at++) {
      String name = problem.names.get(at);
      built.setX(at, candidate.getLabel().getScatteredOrDefault(name, candidate.getX(at)));
    }
    return built.build();
  }

  Params params() {
    paramsRead = true;
    return new Params(problem.spec, candidate);
  }

  /** Whether its result is that of its point, and so can be added without its id. */
  boolean isPlain() {
    var label = candidate.getLabel();
    return label.getPurpose().isEmpty() && label.getScatteredCount() == 0;
  }

  /** Refuses a result that may be of another run than was wanted, or would be misread. */
  void check(Result result) {
    if (result.hasFailure()) {
      return;
    }
    var label = candidate.getLabel();
    boolean isInX =
        label.getCaseName().isEmpty()
            && problem.names.containsAll(label.getScatteredMap().keySet());
    String why;
    if (!paramsRead && !isInX) {
      why = "it has a case or scattered inputs, which x lacks. Read session.params(candidate)";
    } else if (!paramsRead && !problem.x.equals(known.x)) {
      why = "the variables were" + REVISED + "Read session.params(candidate), not x";
    } else if (result.hasValue() && !problem.value.equals(known.value)) {
      why = "the objective was" + REVISED + BY_NAME;
    } else if (result.getConstraintsCount() > 0 && !problem.constraints.equals(known.constraints)) {
      why = "the limits were" + REVISED + BY_NAME;
    } else if (result.getPredictionsCount() > 0 && !problem.predictions.equals(known.predictions)) {
      why = "the observations were" + REVISED + "Join again once the program suits that";
    } else {
      return;
    }
    throw Status.FAILED_PRECONDITION
        .withDescription("the result of candidate " + result.getId() + " is not told: " + why)
        .asRuntimeException();
  }
}
