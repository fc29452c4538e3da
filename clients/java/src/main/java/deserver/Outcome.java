package deserver;

import deserver.v1.Candidate;
import deserver.v1.Point;
import deserver.v1.Result;
import java.util.Arrays;
import java.util.Map;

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

  /**
   * Numbers by name, as measured: the objectives, the limited outputs, and others to keep. An
   * objective that has no name is called "value". A run that breaks a limit may lack the others.
   */
  public static Outcome measured(Map<String, ? extends Number> outputs) {
    var result = Result.newBuilder();
    outputs.forEach((name, number) -> result.putOutputs(name, number.doubleValue()));
    return new Outcome(result);
  }

  /**
   * A model's predictions for each series of observations, in order, gaps included. With cases,
   * only the series of the candidate's case.
   */
  public static Outcome predicted(double[]... series) {
    var result = Result.newBuilder();
    Arrays.stream(series).flatMapToDouble(Arrays::stream).forEach(result::addPredictions);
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

  /** This outcome with one more output. */
  public Outcome withOutput(String name, double number) {
    return new Outcome(result.toBuilder().putOutputs(name, number));
  }

  /** This outcome as that of the point that was really evaluated, if not the candidate's. */
  public Outcome at(double... x) {
    var moved = result.toBuilder().clearX();
    Arrays.stream(x).forEach(moved::addX);
    return new Outcome(moved);
  }

  Result toResult(int id, String lease) {
    return result.toBuilder().setId(id).setLease(lease).build();
  }

  static Point toPoint(Result result, Candidate handedOut) {
    var point =
        Point.newBuilder()
            .addAllX(result.getXCount() > 0 ? result.getXList() : handedOut.getXList())
            .addAllConstraints(result.getConstraintsList())
            .putAllOutputs(result.getOutputsMap())
            .addAllPredictions(result.getPredictionsList())
            .putAllMetadata(result.getMetadataMap());
    if (result.hasValue()) {
      point.setValue(result.getValue());
    } else if (result.hasFailure()) {
      point.setFailure(result.getFailure());
    }
    if (!handedOut.getLabel().getCaseName().isEmpty()) {
      point.getLabelBuilder().setCaseName(handedOut.getLabel().getCaseName());
    }
    return point.build();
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
