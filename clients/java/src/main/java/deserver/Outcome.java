package deserver;

import deserver.v1.Result;

/** What came of one evaluation. */
public final class Outcome {
  private static final int KEPT_AT_EACH_END = 8_000;

  private final Result result;

  private Outcome(Result.Builder result) {
    this.result = result.build();
  }

  /**
   * A value, with one number for each of the spec's constraints. The point is feasible where all
   * of those are 0 or less.
   */
  public static Outcome of(double value, double... constraints) {
    var result = Result.newBuilder().setValue(value);
    for (double constraint : constraints) {
      result.addConstraints(constraint);
    }
    return new Outcome(result);
  }

  /** An evaluation that gave no value. */
  public static Outcome failed(String reason) {
    return new Outcome(Result.newBuilder().setFailure(reason == null ? "" : shortened(reason)));
  }

  /** This outcome with a note that is kept beside it. */
  public Outcome withMetadata(String key, String text) {
    return new Outcome(result.toBuilder().putMetadata(key, text));
  }

  Result toResult(int id) {
    return result.toBuilder().setId(id).build();
  }

  /** Keeps both ends, so that a long log cannot make the result too large to send. */
  private static String shortened(String text) {
    if (text.length() <= 2 * KEPT_AT_EACH_END) {
      return text;
    }
    String end = text.substring(text.length() - KEPT_AT_EACH_END);
    return text.substring(0, KEPT_AT_EACH_END) + "\n[...]\n" + end;
  }
}
