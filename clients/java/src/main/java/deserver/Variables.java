package deserver;

import deserver.v1.Choice;
import deserver.v1.IntegerRange;
import deserver.v1.RealRange;
import deserver.v1.Variable;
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

  /** A whole number. */
  public static Variable integer(String name, long low, long high) {
    return integer(name, low, high, false);
  }

  /** A whole number on a logarithmic scale. */
  public static Variable logInteger(String name, long low, long high) {
    return integer(name, low, high, true);
  }

  /** One of some unordered labels. A candidate holds its index from 0. */
  public static Variable choice(String name, String... labels) {
    var choice = Choice.newBuilder().addAllLabels(List.of(labels));
    return Variable.newBuilder().setName(name).setChoice(choice).build();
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
