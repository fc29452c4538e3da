package deserver;

import deserver.v1.Choice;
import deserver.v1.IntegerRange;
import deserver.v1.RealRange;
import deserver.v1.Variable;
import java.util.Arrays;
import java.util.List;

/** Variables for a {@link deserver.v1.Spec}. Both bounds are included. */
public final class Variables {
  private Variables() {}

  /** A real variable. */
  public static Variable real(String name, double low, double high) {
    return real(name, low, high, false);
  }

  /** A real variable on a logarithmic scale. */
  public static Variable logReal(String name, double low, double high) {
    return real(name, low, high, true);
  }

  /** A real variable that takes only low + k * step. */
  public static Variable steppedReal(String name, double low, double high, double step) {
    var variable = real(name, low, high).toBuilder();
    variable.getRealBuilder().setStep(step);
    return variable.build();
  }

  /** A whole number. */
  public static Variable integer(String name, long low, long high) {
    return integer(name, low, high, false);
  }

  /** A whole number on a logarithmic scale. */
  public static Variable logInteger(String name, long low, long high) {
    return integer(name, low, high, true);
  }

  /** A whole number that takes only low + k * step. */
  public static Variable steppedInteger(String name, long low, long high, long step) {
    var variable = integer(name, low, high).toBuilder();
    variable.getIntegerBuilder().setStep(step);
    return variable.build();
  }

  /** A catalogue of numbers, whose order the search uses. A candidate holds the number. */
  public static Variable ordered(String name, double... values) {
    var catalogue = RealRange.newBuilder();
    Arrays.stream(values).forEach(catalogue::addValues);
    return Variable.newBuilder().setName(name).setReal(catalogue).build();
  }

  /** One of some unordered labels. A candidate holds its index from 0. */
  public static Variable choice(String name, String... labels) {
    var choice = Choice.newBuilder().addAllLabels(List.of(labels));
    return Variable.newBuilder().setName(name).setChoice(choice).build();
  }

  /** The variable, held at its first value where a formula over the others is false. */
  public static Variable when(String condition, Variable variable) {
    return variable.toBuilder().setWhen(condition).build();
  }

  private static Variable real(String name, double low, double high, boolean log) {
    var range = RealRange.newBuilder().setLow(low).setHigh(high).setLog(log);
    return Variable.newBuilder().setName(name).setReal(range).build();
  }

  private static Variable integer(String name, long low, long high, boolean log) {
    var range = IntegerRange.newBuilder().setLow(low).setHigh(high).setLog(log);
    return Variable.newBuilder().setName(name).setInteger(range).build();
  }
}
