package deserver;

import deserver.v1.Spec;
import java.util.ArrayList;
import java.util.List;

/** One numbered version of a session's problem. */
final class Problem {
  final int number;
  final Spec spec;
  final List<String> names = new ArrayList<>();
  // What the numbers that go by position stand for. Equal lists mean the same.
  final List<Object> x = new ArrayList<>();
  final List<Object> value = new ArrayList<>();
  final List<Object> constraints = new ArrayList<>();
  final List<Object> predictions = new ArrayList<>();

  Problem(int number, Spec spec) {
    this.number = number;
    this.spec = spec;
    spec.getVariablesList().forEach(each -> names.add(each.getName()));
    spec.getVariablesList().forEach(each -> x.add(List.of(each.getName(), each.getChoice())));
    spec.getObjectivesList().stream().limit(1).forEach(each -> value.add(each.getName()));
    constraints.addAll(spec.getConstraintsList());
    constraints.add(spec.getMetadataOrDefault("deserver.limits", ""));
    spec.getObservationsList()
        .forEach(each -> predictions.add(List.of(each.getName(), each.getAtList())));
  }
}
