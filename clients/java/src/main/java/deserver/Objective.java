package deserver;

import deserver.v1.Candidate;

/** The function to optimize. */
@FunctionalInterface
public interface Objective {
  /**
   * Evaluates one candidate. Its {@code x} has one number a variable, in the spec's order. {@link
   * RemoteSession#params} has them by name, with its case.
   *
   * @throws Exception to tell a failure
   */
  Outcome evaluate(Candidate candidate) throws Exception;
}
