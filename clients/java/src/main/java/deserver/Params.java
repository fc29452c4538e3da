package deserver;

import deserver.v1.Candidate;
import deserver.v1.Case;
import deserver.v1.Choice;
import deserver.v1.LabelType;
import deserver.v1.Spec;
import deserver.v1.Variable;
import java.util.Collections;
import java.util.Map;
import java.util.TreeMap;

/**
 * All that goes into a candidate's run, by name: the variables, the values of its case, and any
 * scattered values. A choice is a text, and also a number if its label stands for one.
 */
public final class Params {
  private final String caseName;
  private final Map<String, Double> numbers = new TreeMap<>();
  private final Map<String, String> texts = new TreeMap<>();

  Params(Spec spec, Candidate candidate) {
    for (int at = 0; at < spec.getVariablesCount(); at++) {
      Variable variable = spec.getVariables(at);
      if (variable.hasChoice()) {
        addChoice(variable.getName(), variable.getChoice(), (int) candidate.getX(at));
      } else {
        numbers.put(variable.getName(), candidate.getX(at));
      }
    }
    caseName = candidate.getLabel().getCaseName();
    for (Case each : spec.getCasesList()) {
      if (each.getName().equals(caseName)) {
        numbers.putAll(each.getNumbersMap());
        texts.putAll(each.getTextsMap());
      }
    }
    numbers.putAll(candidate.getLabel().getScatteredMap());
  }

  /** The name of the case, or "" if the problem has none. */
  public String caseName() {
    return caseName;
  }

  /**
   * The number of that name.
   *
   * @throws IllegalArgumentException if there is none
   */
  public double number(String name) {
    return named(numbers, name, "number");
  }

  /** As {@link #number}, for a text. */
  public String text(String name) {
    return named(texts, name, "text");
  }

  /** All the numbers. */
  public Map<String, Double> numbers() {
    return Collections.unmodifiableMap(numbers);
  }

  /** All the texts. */
  public Map<String, String> texts() {
    return Collections.unmodifiableMap(texts);
  }

  private void addChoice(String name, Choice choice, int index) {
    String label = choice.getLabels(index);
    texts.put(name, label);
    LabelType type = choice.getTypesCount() > 0 ? choice.getTypes(index) : null;
    if (type == LabelType.LABEL_TYPE_BOOLEAN) {
      numbers.put(name, label.equals("True") ? 1.0 : 0.0);
    } else if (type == LabelType.LABEL_TYPE_INTEGER || type == LabelType.LABEL_TYPE_REAL) {
      numbers.put(name, Double.valueOf(label.replace("inf", "Infinity")));
    }
  }

  private static <T> T named(Map<String, T> values, String name, String kind) {
    if (!values.containsKey(name)) {
      throw new IllegalArgumentException(
          "the params have no " + kind + " '" + name + "'. They have: " + values.keySet());
    }
    return values.get(name);
  }
}
