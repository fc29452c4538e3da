package deserver;

import deserver.v1.Limit;
import deserver.v1.NamedObjective;
import deserver.v1.Series;
import java.util.Arrays;
import java.util.List;

/** Objectives, limits and observations for a {@link deserver.v1.Spec}. */
public final class Goals {
  private Goals() {}

  /** The objective of making the named output small. */
  public static NamedObjective minimize(String name) {
    return NamedObjective.newBuilder().setName(name).build();
  }

  /** The objective of making the named output large. */
  public static NamedObjective maximize(String name) {
    return NamedObjective.newBuilder().setName(name).setMaximize(true).build();
  }

  /** Limits the named output from below. */
  public static Limit atLeast(String name, double min) {
    return Limit.newBuilder().setName(name).setMin(min).build();
  }

  /** Limits the named output from above. */
  public static Limit atMost(String name, double max) {
    return Limit.newBuilder().setName(name).setMax(max).build();
  }

  /** Limits the named output on both sides. */
  public static Limit between(String name, double min, double max) {
    return Limit.newBuilder().setName(name).setMin(min).setMax(max).build();
  }

  /** Holds the named output within a tolerance of a value. */
  public static Limit equalTo(String name, double value, double tolerance) {
    return Limit.newBuilder().setName(name).setEqual(value).setTolerance(tolerance).build();
  }

  /** Measured data to fit. NaN marks a gap. {@code sigma} is one number, or one for each value. */
  public static Series series(String name, double[] values, double... sigma) {
    var series = Series.newBuilder().setName(name);
    Arrays.stream(values).forEach(series::addValues);
    Arrays.stream(sigma).forEach(series::addSigma);
    return series.build();
  }

  /** The objective, with its cases made into one number by "worst" (default), "mean" or "sum". */
  public static NamedObjective over(String how, NamedObjective objective) {
    return objective.toBuilder().setOver(how).build();
  }

  /** The objective, for these cases alone. */
  public static NamedObjective onlyIn(List<String> cases, NamedObjective objective) {
    return objective.toBuilder().addAllCases(cases).build();
  }

  /** The limit, for these cases alone. */
  public static Limit onlyIn(List<String> cases, Limit limit) {
    return limit.toBuilder().addAllCases(cases).build();
  }

  /** The series, as predicted by the runs of these cases alone. */
  public static Series onlyIn(List<String> cases, Series series) {
    return series.toBuilder().addAllCases(cases).build();
  }
}
